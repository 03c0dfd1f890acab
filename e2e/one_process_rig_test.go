package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

// oneProcess is a gatepost-caddy with a gateway, a relay and an admin service. A test
// changes the fields that its Caddyfile is made from, and then starts or reloads it.
type oneProcess struct {
	*testenv.Process
	w *world
	// An empty relayAddr or adminAddr leaves that app out.
	relayAddr, adminAddr       string
	relayOptions, adminOptions string
	globalOptions, sites       string
	// variables go in the file for --envfile.
	variables map[string]string

	dir, siteAddr, caddyAddr string
}

func (w *world) oneProcess() *oneProcess {
	return &oneProcess{
		w: w, dir: w.t.TempDir(), siteAddr: testenv.FreeAddr(w.t), caddyAddr: testenv.FreeAddr(w.t),
		relayAddr: testenv.FreeAddr(w.t), adminAddr: testenv.FreeAddr(w.t),
		variables: map[string]string{
			"GATEPOST_REDIS_URL": w.redis.URL(), "GATEPOST_SECRET_KEY": w.SecretKey,
			"GATEPOST_ALLOW_CIDR": "127.0.0.0/8", "GATEPOST_ALLOW_HTTP": "true",
		},
	}
}

func (o *oneProcess) caddyfile() string {
	app := func(name, addr, options string) string {
		if addr == "" {
			return ""
		}
		return fmt.Sprintf("%s {\nlisten %s\n%s\n}\n", name, addr, options)
	}
	return fmt.Sprintf("{\nadmin %s\n%s\n%s%s}\nhttp://:%s {\nbind 127.0.0.1\ngatepost {\nredis {env.GATEPOST_REDIS_URL}\n}\nreverse_proxy %s\n}\n%s\n",
		o.caddyAddr, o.globalOptions, app("gatepost_relay", o.relayAddr, o.relayOptions), app("gatepost_admin", o.adminAddr, o.adminOptions),
		port(o.siteAddr), o.w.app.URL, o.sites)
}

// write puts a file in the process's directory and returns its path.
func (o *oneProcess) write(name, text string) string {
	o.w.t.Helper()
	path := filepath.Join(o.dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		o.w.t.Fatal(err)
	}
	return path
}

// caddy starts a command of gatepost-caddy, without the installation's variables.
func (o *oneProcess) caddy(command string, args ...string) *testenv.Process {
	o.w.t.Helper()
	return o.w.With("GATEPOST_REDIS_URL", "GATEPOST_SECRET_KEY", "GATEPOST_ALLOW_CIDR", "GATEPOST_ALLOW_HTTP", "XDG_CONFIG_HOME="+o.dir, "XDG_DATA_HOME="+o.dir).
		Start("gatepost-caddy", append([]string{command, "--config", o.write("Caddyfile", o.caddyfile())}, args...)...)
}

func (o *oneProcess) envFile() string {
	var text strings.Builder
	for name, value := range o.variables {
		text.WriteString(name + "=" + value + "\n")
	}
	return o.write("gatepost.env", text.String())
}

// launch is start without the wait, for a configuration that may not load.
func (o *oneProcess) launch() *oneProcess {
	o.Process = o.caddy("run", "--envfile", o.envFile())
	return o
}

func (o *oneProcess) start() *oneProcess {
	o.w.t.Helper()
	o.launch().awaitLog("serving initial configuration")
	o.awaitReady()
	return o
}

func (o *oneProcess) awaitLog(text string) {
	o.w.t.Helper()
	o.Await(text+" in the log", func() bool { return strings.Contains(o.Log(), text) })
}

func (o *oneProcess) awaitReady() {
	o.w.t.Helper()
	for _, addr := range []string{o.relayAddr, o.adminAddr} {
		o.Await(addr+" to be ready", func() bool { return addr == "" || statusAt(addr, "/readyz") == http.StatusOK })
	}
}

// statusAt is 0 if nothing answers.
func statusAt(addr, path string) int {
	status, _ := (&stack.Service{URL: "http://" + addr}).Get(path)
	return status
}

// reload forces a reload, which must succeed.
func (o *oneProcess) reload() {
	o.w.t.Helper()
	if loaded, answer := loadCaddyfile(o.w.t, &stack.Gateway{AdminAddr: o.caddyAddr}, o.caddyfile()); !loaded {
		o.w.t.Fatalf("the reload failed: %s", answer)
	}
}

// wantRefusedReload reloads with a change that Caddy must refuse, and forgets the change.
func (o *oneProcess) wantRefusedReload(reason string, change func(*oneProcess)) {
	o.w.t.Helper()
	changed := *o
	change(&changed)
	if loaded, answer := loadCaddyfile(o.w.t, &stack.Gateway{AdminAddr: o.caddyAddr}, changed.caddyfile()); loaded || !strings.Contains(answer, reason) {
		o.w.t.Fatalf("want a reload that fails with %q, got: %s", reason, answer)
	}
}

// siteOnATakenPort is a site at which the HTTP app fails to start, before or after the other apps have.
func (o *oneProcess) siteOnATakenPort() string {
	return "http://:" + port(o.w.redis.Addr()) + " {\nbind 127.0.0.1\n}"
}
