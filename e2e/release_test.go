package e2e

import (
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

// plants are added to the released source before it is built. The present build
// has none of them, so each check proves that it can fail by missing its own.
var plants = []struct{ file, after, text string }{
	{"internal/cli/root.go", "root.Version = version()", `root.Flags().Bool("planted", false, "[$GATEPOST_PLANTED]"); root.AddCommand(&cobra.Command{Use: "planted", Run: func(*cobra.Command, []string) {}})`},
	{"internal/view/access.go", "type Token struct {", "Planted string `json:\"planted\"`"},
	{"admin/internal/web/web.go", "var adminPages = map[string]page{", `"GET /admin/planted": showTokens,`},
	{"relay/metrics.go", "with := promauto.With(registry)", `with.NewCounter(prometheus.CounterOpts{Name: "gatepost_planted_total"})`},
	{"relay/config.go", "type Config struct {", "Planted int"},
}

// promises is a set of things that a client may rely on, each as one line of text.
type promises map[string]bool

func (p promises) add(words ...string) { p[strings.Join(words, " ")] = true }

// lostFrom returns the promises of p that present does not keep, apart from the plants.
func (p promises) lostFrom(present promises) (lost, planted []string) {
	for _, promise := range slices.Sorted(maps.Keys(p)) {
		switch {
		case present[promise]:
		case strings.Contains(strings.ToLower(promise), "planted"):
			planted = append(planted, promise)
		default:
			lost = append(lost, promise)
		}
	}
	return lost, planted
}

// wantKept checks that present keeps every released promise but the planted ones.
func wantKept(t *testing.T, released, present promises, wantPlanted ...string) {
	t.Helper()
	lost, planted := released.lostFrom(present)
	if len(lost) > 0 {
		t.Errorf("the release has these, and the present build does not:\n%s", strings.Join(lost, "\n"))
	}
	for _, want := range wantPlanted {
		if !slices.Contains(planted, want) {
			t.Errorf("the check did not miss %q, only %q", want, planted)
		}
	}
	t.Logf("compared %d promises", len(released))
}

func TestWhatWasReleasedStillWorks(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	source := stack.ReleaseSource(t)
	for _, p := range plants {
		path := filepath.Join(source, p.file)
		before, rest, found := strings.Cut(testenv.ReadFile(t, path), p.after)
		if !found {
			t.Fatalf("the released %s lacks %q: choose another place for the plant", p.file, p.after)
		}
		testenv.Must(0, os.WriteFile(path, []byte(before+p.after+"\n"+p.text+rest), 0o600))
	}
	programs, caddyfile := stack.BuildRelease(t, source), testenv.ReadFile(t, filepath.Join(source, "Caddyfile"))
	worlds := func(t *testing.T) (released, present *world) {
		server := testenv.Redis(t)
		released = &world{Stack: stack.New(t, server.URL()).InstalledIn(programs), t: t, redis: server, app: stack.NewUpstream(t)}
		released.SetOwner(ownerID, "admin")
		return released, newWorld(t)
	}

	t.Run("flags", func(t *testing.T) {
		released, present := worlds(t)
		helps := commandHelps(released)
		wantKept(t, commandLine(helps), acceptedCommandLine(present, helps),
			"gatepost planted", "gatepost --planted is a switch", "$GATEPOST_PLANTED")
		// A global flag stays accepted by a command that has no use for it.
		present.Mint(ownerID, "scim", "--allow-http", "--allow-cidr", "127.0.0.0/8", "--secret-key", present.SecretKey)
	})
	t.Run("API", func(t *testing.T) {
		released, present := worlds(t)
		wantKept(t, apiPromises(t, released), apiPromises(t, present), "GET /api/v1/tokens 200.data[].planted is string")
	})
	t.Run("pages", func(t *testing.T) {
		released, present := worlds(t)
		routes := pageRoutes(t, source)
		was := pageAnswers(t, released, routes)
		if len(was) != len(routes) {
			t.Errorf("the release answers only %v of %q", was, routes)
		}
		wantKept(t, was, pageAnswers(t, present, routes), "GET /admin/planted answers 303 /admin/sign-in")
	})
	t.Run("metrics", func(t *testing.T) {
		released, present := worlds(t)
		wantKept(t, busyMetrics(t, released, caddyfile), busyMetrics(t, present, caddyfile),
			"relay gatepost_planted_total", "relay # TYPE gatepost_planted_total counter")
	})
	t.Run("Go names", func(t *testing.T) {
		wantKept(t, exportedNames(t, source), exportedNames(t, testenv.Root(t)), "gatepost/relay.Config.Planted is int")
	})
	t.Run("Caddyfile", func(t *testing.T) {
		w := newWorld(t)
		gateway, token := w.GatewayOn(caddyfile, w.app.URL), w.Mint(ownerID, "hardware:read")
		wantIdentity(t, wantForwarded(t, gateway.Get(hardwarePath, token.Plaintext)), token, "hardware:read")
		wantForwarded(t, gateway.Get("/api/docs", ""))
		wantRefusal(t, gateway.Get(hardwarePath, ""), http.StatusUnauthorized)
		wantRefusal(t, gateway.Get("/api/v1/users", token.Plaintext), http.StatusForbidden)
		w.Run("token", "revoke", token.ID)
		wantInvalidToken(t, gateway.Get(hardwarePath, token.Plaintext))

		planted := w.LaunchGateway(strings.Replace(caddyfile, "\tgatepost {", "\tgatepost {\nplanted", 1), w.app.URL)
		if planted.Wait() == 0 || !strings.Contains(planted.Log(), "planted") {
			t.Errorf("an option that the present build lacks was not refused:\n%s", planted.Log())
		}
	})
}

var (
	ownMetric    = regexp.MustCompile(`(?m)^(# TYPE gatepost_.*$|gatepost_\w+(\{.*\})?)`)
	versionLabel = regexp.MustCompile(`version="[^"]*"`)
)

// busyMetrics puts the three services to work, and returns their series with their labels.
func busyMetrics(t *testing.T, w *world, caddyfile string) promises {
	token := w.Mint(ownerID, "*").Plaintext
	w.subscribe("*")
	w.publishNumbered(1)
	gateway := w.GatewayOn(caddyfile, w.app.URL)
	wantForwarded(t, gateway.Get(hardwarePath, token))
	relay := w.Relay("--offboard")
	awaitMetrics(t, relay, `gatepost_relay_publish_to_delivery_seconds_count 1`, `gatepost_live_relays 1`)

	found := promises{}
	for name, service := range map[string]*stack.Service{"gateway": {URL: "http://" + gateway.AdminAddr}, "relay": relay, "admin": w.Serve("admin")} {
		for _, series := range ownMetric.FindAllString(awaitMetrics(t, service, `gatepost_build_info.*`), -1) {
			found.add(name, versionLabel.ReplaceAllString(series, "version"))
		}
	}
	return found
}
