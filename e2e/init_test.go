package e2e

import (
	"net/http"
	"net/http/cookiejar"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/browser"
	"gatepost/internal/testenv/stack"
)

// newcomer has the programs, an empty Redis, an app, and a shell without any of Gatepost's variables.
type newcomer struct {
	*guideShell
	redisURL, site, admin, relay string
	app                          *stack.Upstream
	// gatepost starts a command in the installation, once there is one.
	gatepost string
}

func newNewcomer(t *testing.T, programs string) *newcomer {
	return &newcomer{
		guideShell: &guideShell{t: t, dir: t.TempDir(), env: []string{"PATH=" + programs + ":" + os.Getenv("PATH"), "HOME=" + t.TempDir()}},
		redisURL:   testenv.Redis(t).URL(), site: testenv.FreeAddr(t), admin: testenv.FreeAddr(t), relay: testenv.FreeAddr(t), app: stack.NewUpstream(t),
	}
}

// builtPrograms returns the directory of the checkout's two programs.
func builtPrograms(t *testing.T) string {
	stack.Binary(t, "gatepost-caddy")
	return filepath.Dir(stack.Binary(t, "gatepost"))
}

// initCommand leaves out what a terminal would ask for.
func (n *newcomer) initCommand() string {
	return "gatepost init --redis-url " + n.redisURL + " --admin-listen " + n.admin + " --relay-listen " + n.relay + " --allow-cidr 127.0.0.1/32 --allow-http"
}

// setUp runs init and then the command that it prints, and returns the link that it prints.
func (n *newcomer) setUp(dirAndFlags string) (loginLink string) {
	n.t.Helper()
	return n.follow(n.run(n.initCommand() + " --name shop --site " + n.site + " --upstream " + n.app.URL + " --admin-email a@example.com " + dirAndFlags))
}

func (n *newcomer) follow(printed string) (loginLink string) {
	n.t.Helper()
	find := func(pattern string) string {
		found := regexp.MustCompile(pattern).FindStringSubmatch(printed)
		if found == nil {
			n.t.Fatalf("init printed nothing like %s:\n%s", pattern, printed)
		}
		return strings.TrimSpace(found[1])
	}
	n.gatepost = find(`(gatepost --env-file .*) owner login-link`) + " "
	// Without a control socket of its own, the server would take the default port of Caddy's admin endpoint.
	if strings.Contains(printed, "localhost:2019") {
		n.env = append(n.env, "CADDY_ADMIN="+testenv.FreeAddr(n.t))
	}
	n.start(find(`(gatepost-caddy run .*)`)).Await("Gatepost to listen", func() bool { return testenv.Listening(n.site) && testenv.Listening(n.admin) })
	return find(`(http://\S+/admin/link/\S+)`)
}

// field runs a command in the installation, and returns one field of its answer.
func (n *newcomer) field(name, command string) string {
	n.t.Helper()
	testenv.Program(n.t, "jq")
	return strings.TrimSpace(n.run(n.gatepost + command + " --json | jq -r ." + name))
}

func (n *newcomer) mint(ability string) string {
	n.t.Helper()
	return n.field("token", "token mint --name Test --owner admin --ability '"+ability+"'")
}

func (n *newcomer) send(addr, method, target, token string) stack.Response {
	return testenv.Must(stack.Request{Method: method, Target: target, Token: token}.Send(addr))
}

// wantTheMainJobAfterInit sets up an installation with the programs in a directory. It wants a
// guarded request, a signed webhook and a signed-in admin page.
func wantTheMainJobAfterInit(t *testing.T, programs string) {
	n := newNewcomer(t, programs)
	link := n.setUp("shop")

	token := n.mint("api:read")
	if got := wantForwarded(t, n.send(n.site, "GET", "/orders", token)).Header.Get("X-Shop-Owner-Id"); got != "admin" || !strings.HasPrefix(token, "shop_") {
		t.Errorf("the token %s reached the app as %q", token, got)
	}
	wantRefusal(t, n.send(n.site, "GET", "/orders", ""), http.StatusUnauthorized)
	wantRefusal(t, n.send(n.site, "DELETE", "/orders/1", token), http.StatusForbidden)
	for _, path := range []string{"/api/v1/webhooks", "/admin/", "/metrics", "/healthz"} { // all of them stay the app's
		wantForwarded(t, n.send(n.site, "GET", path, token))
	}

	receiver := stack.NewReceiver(t)
	secret := n.field("secret", "webhook add --name Test --url "+receiver.URL+" --event example.created")
	n.run(n.gatepost + "publish example.created --data '{}'")
	delivery := receiver.Await(1)[0]
	delivery.Header.Set("X-Itam-Signature", delivery.Header.Get("X-Shop-Signature"))
	if !delivery.SignedWith(secret) || delivery.Header.Get("User-Agent") != "Shop-Webhook/1.0" {
		t.Errorf("the delivery is not signed under the app's own names: %+v", delivery)
	}

	useLink(t, &http.Client{Jar: testenv.Must(cookiejar.New(nil))}, link)
}

const shopOpenAPI = `openapi: 3.0.3
paths:
  /health: {get: {security: []}}
  /orders/{id}: {get: {tags: [Orders]}, delete: {tags: [Orders]}}
  /api/v1/owners: {get: {tags: [Users]}}
  /api/v1/webhooks: {get: {tags: [Webhooks]}}
`

func TestInitFromOpenAPIKeepsTheAppsAbilitiesOutOfTheAdminAPI(t *testing.T) {
	t.Parallel()
	n := newNewcomer(t, builtPrograms(t))
	n.save("openapi.yaml", shopOpenAPI)
	n.setUp(`"it's my shop" --openapi openapi.yaml`)

	token := n.mint("orders:read,users:read,shop-webhooks:read")
	wantForwarded(t, n.send(n.site, "GET", "/health", ""))
	wantForwarded(t, n.send(n.site, "GET", "/orders/1", token))
	wantRefusal(t, n.send(n.site, "DELETE", "/orders/1", token), http.StatusForbidden)
	if again := n.run(n.gatepost + "routes from-openapi openapi.yaml --abilities-from tags"); !strings.Contains(again, " shop-webhooks:read") {
		t.Errorf("the routes get other names the second time:\n%s", again)
	}
	own := n.mint("gatepost:owners,webhooks:read")
	for _, path := range []string{"/api/v1/owners", "/api/v1/webhooks"} {
		wantForwarded(t, n.send(n.site, "GET", path, token))
		if apps, gateposts := n.send(n.admin, "GET", path, token).Status, n.send(n.admin, "GET", path, own).Status; apps != 403 || gateposts != 200 {
			t.Errorf("the admin API's %s answers %d to the app's abilities and %d to its own", path, apps, gateposts)
		}
	}
}

func TestInitAsksOnATerminal(t *testing.T) {
	t.Parallel()
	n := newNewcomer(t, builtPrograms(t))
	n.save("answers", strings.Join([]string{"shop", "my shop", "shop", n.app.URL, n.app.URL, n.site, "a@example.com", "7", "absent.yaml", "", "maybe", "Yes", ""}, "\n"))
	printed := n.run(testenv.Program(t, "python3") + " -c 'import pty, sys; pty.spawn(sys.argv[1:])' " + n.initCommand() + " < answers")
	if got := strings.Count(printed, "Try again"); got != 4 {
		t.Errorf("four answers were wrong, but init asked again %d times:\n%s", got, printed)
	}
	n.follow(printed)
	if email := n.field("email", "owner show 7"); email != "a@example.com" {
		t.Errorf("the admin with the chosen id has the email %q", email)
	}
	wantForwarded(t, n.send(n.site, "GET", "/orders", "")) // in shadow mode
}

func TestTheFirstTokenFromThePagesOpensTheAppAndNothingElse(t *testing.T) {
	t.Parallel()
	testenv.Long(t)
	n := newNewcomer(t, builtPrograms(t))
	n.save("openapi.yaml", shopOpenAPI)
	link := n.setUp("shop --openapi openapi.yaml")
	b := browser.Start(t)
	b.Open(link)
	b.Press("Sign in")
	b.Open("http://" + n.admin + "/admin/tokens/new")
	b.Type("[name=name]", "First")
	b.Click("[data-select-all]")
	b.Inspect("init-mint")
	b.Press("Mint token")

	example := regexp.MustCompile(`curl -H '[^']+' \S+`).FindString(b.Text("body"))
	if status := n.run(example + " -s -o /dev/null -w '%{http_code}'"); status != "200" {
		t.Errorf("the page's example %s gets %s", example, status)
	}
	if res := n.send(n.admin, "GET", webhooksPath, b.Text("#secret")); res.Status != http.StatusForbidden {
		t.Errorf("a token for the whole app opens the admin API:\n%s", res.Raw)
	}
}
