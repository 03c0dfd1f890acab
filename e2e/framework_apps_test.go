package e2e

import (
	"encoding/json"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

// framework names one of the apps in testdata, whose README describes them.
type framework string

const (
	laravel framework = "laravel"
	rails   framework = "rails"
	django  framework = "django"
)

// deployment is one way to run a framework's app behind the gateway.
type deployment struct {
	name      string
	framework framework
	// server returns the command that serves the app in dir at addr. The server
	// must handle one request at a time, which [guardedApp.send] relies on.
	server func(t *testing.T, dir, addr string) *exec.Cmd
	// directives pass requests from Caddy to the server. The default is reverse_proxy.
	directives string
	// needsLength is set if a large body cannot reach the app without a Content-Length.
	needsLength bool
}

const phpFastCGI = "php_fastcgi {$GATEPOST_UPSTREAM}"

var deployments = []deployment{
	{name: "Laravel over HTTP", framework: laravel, server: phpServer},
	{name: "Laravel with php_fastcgi", framework: laravel, server: phpFPM, directives: phpFastCGI, needsLength: true},
	{
		// With request_buffers, Caddy can work out the length of a chunked body for PHP.
		name: "Laravel with try_files", framework: laravel, server: phpFPM,
		directives: "try_files {path} /index.php?{query}\n" + phpFastCGI + " {\nrequest_buffers 16MiB\n}",
	},
	{name: "Rails", framework: rails, server: pumaServer},
	{name: "Django REST framework", framework: django, server: djangoServer, needsLength: true},
}

// laravelFlags returns the flags that both of PHP's servers need for the app.
func laravelFlags(t *testing.T) []string {
	testenv.PackageFile(t, "php-laravel-framework", "/usr/share/php/Illuminate/autoload.php")
	return []string{"-d", "upload_max_filesize=8M", "-d", "upload_tmp_dir=" + t.TempDir()}
}

func phpServer(t *testing.T, dir, addr string) *exec.Cmd {
	public := filepath.Join(dir, "public")
	args := append(laravelFlags(t), "-S", addr, "-t", public, filepath.Join(public, "index.php"))
	return exec.Command(testenv.PackageFile(t, "php-cli", "/usr/bin/php"), args...)
}

func phpFPM(t *testing.T, dir, addr string) *exec.Cmd {
	config := filepath.Join(dir, "php-fpm.conf")
	settings := "[global]\nerror_log = " + filepath.Join(dir, "php-fpm.log") +
		"\n[app]\nlisten = " + addr + "\npm = static\npm.max_children = 1\nclear_env = no\n"
	if err := os.WriteFile(config, []byte(settings), 0o600); err != nil {
		t.Fatal(err)
	}
	args := append(laravelFlags(t), "--nodaemonize", "--force-stderr", "--allow-to-run-as-root", "--fpm-config", config)
	return exec.Command(testenv.PackageFile(t, "php-fpm", "/usr/sbin/php-fpm*"), args...)
}

func pumaServer(t *testing.T, _, addr string) *exec.Cmd {
	testenv.PackageFile(t, "ruby-rails", "/usr/share/rubygems-integration/all/specifications/rails-[0-9]*.gemspec")
	puma := testenv.PackageFile(t, "puma", "/usr/bin/puma")
	return exec.Command(puma, "--environment", "production", "--threads", "1:1", "--bind", "tcp://"+addr)
}

func djangoServer(t *testing.T, _, addr string) *exec.Cmd {
	testenv.PackageFile(t, "python3-djangorestframework", "/usr/lib/python3/dist-packages/rest_framework")
	// Another Python on PATH would not see Debian's libraries.
	return exec.Command("/usr/bin/python3", "app.py", addr)
}

// guardedApp is a running app behind a gateway with the rules of readings.tsv.
type guardedApp struct {
	deployment
	world   *world
	gateway *stack.Gateway
	tokens  map[string]stack.Token
	journal string
	// caddyfile returns the gateway's configuration with one more option.
	caddyfile func(option string) string
}

func (d deployment) start(t *testing.T) *guardedApp {
	// The app runs from a copy, because frameworks write files beside their code.
	dir, addr := t.TempDir(), testenv.FreeAddr(t)
	if err := os.CopyFS(dir, os.DirFS(filepath.Join("testdata", string(d.framework)))); err != nil {
		t.Fatal(err)
	}
	a := &guardedApp{deployment: d, journal: filepath.Join(dir, "journal")}
	cmd := d.server(t, dir, addr)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "JOURNAL="+a.journal, "TMPDIR="+t.TempDir())
	testenv.StartServer(t, addr, cmd)

	a.caddyfile = func(option string) string {
		text := caddyfileWith(option + "\n" + readingRules)
		if d.directives == "" {
			return text
		}
		root := "root * " + filepath.Join(dir, "public") + "\n"
		return strings.Replace(text, "reverse_proxy {$GATEPOST_UPSTREAM}", root+d.directives, 1)
	}
	a.world = newWorld(t)
	a.tokens = mintReadingTokens(a.world)
	a.gateway = a.world.GatewayOn(a.caddyfile(""), addr)
	return a
}

// setOption reloads the gateway with the given option in place of the last one.
func (a *guardedApp) setOption(t *testing.T, option string) {
	t.Helper()
	if loaded, answer := loadCaddyfile(t, a.gateway, a.caddyfile(option)); !loaded {
		t.Fatalf("the gateway refuses %q: %s", option, answer)
	}
}

// appAction is a line of an app's journal.
type appAction struct {
	Action string `json:"action"`
	Owner  string `json:"owner"`
	SHA256 string `json:"sha256"`
}

// send returns the answer to a request and everything that the app did for it.
func (a *guardedApp) send(t *testing.T, req stack.Request) (stack.Response, []appAction) {
	t.Helper()
	if err := os.WriteFile(a.journal, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	gateway := a.gateway.For(t)
	res := gateway.Do(req)
	// The app may still be working on a request that the gateway broke off. It has
	// finished once it has answered the next one, which becomes the last line.
	if next := gateway.Get("/", ""); next.Status != http.StatusOK {
		t.Fatalf("the app does not serve its home page:\n%s", next.Raw)
	}
	var actions []appAction
	for line := range strings.Lines(testenv.ReadFile(t, a.journal)) {
		var action appAction
		if err := json.Unmarshal([]byte(line), &action); err != nil {
			t.Fatalf("reading the journal: %v", err)
		}
		actions = append(actions, action)
	}
	return res, actions[:len(actions)-1]
}

// wantAction checks that the request makes the app run one action as the given owner.
func (a *guardedApp) wantAction(t *testing.T, req stack.Request, action, owner string) appAction {
	t.Helper()
	res, did := a.send(t, req)
	if res.Status != http.StatusOK || len(did) != 1 || did[0].Action != action || did[0].Owner != owner {
		t.Fatalf("want the action %q as owner %q, but the app did %+v and the answer is:\n%.600s", action, owner, did, res.Raw)
	}
	return did[0]
}

// wantNoAction checks that the gateway refuses the request and the app does nothing.
func (a *guardedApp) wantNoAction(t *testing.T, req stack.Request, status int, message string) {
	t.Helper()
	res, did := a.send(t, req)
	if len(did) > 0 {
		t.Fatalf("want %d %s, but the app did %+v and the status is %d", status, message, did, res.Status)
	}
	wantRefusalSaying(t, res, status, message)
}
