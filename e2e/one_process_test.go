package e2e

import (
	"net/http"
	"net/http/cookiejar"
	"path/filepath"
	"strings"
	"testing"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

// signIn returns a client with a session, made by a link to the admin service's default public URL.
func (o *oneProcess) signIn() *http.Client {
	o.w.t.Helper()
	client := &http.Client{Jar: testenv.Must(cookiejar.New(nil)), Timeout: testenv.Patience, Transport: new(http.Transport)}
	useLink(o.w.t, client, strings.TrimSpace(o.w.Run("owner", "login-link", ownerID)))
	return client
}

func TestOneProcessDoesTheMainJobAndKeepsItsSecrets(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	const password = "hunter2-of-redis"
	if err := w.redis.Client().ACLSetUser(t.Context(), "caddy", "on", ">"+password, "~*", "&*", "+@all").Err(); err != nil {
		t.Fatal(err)
	}
	receiver, hook := w.subscribe("*")
	o := w.oneProcess()
	o.variables["GATEPOST_REDIS_URL"] = "redis://caddy:" + password + "@" + w.redis.Addr()
	o.globalOptions = "debug"
	o.relayOptions = "redis {env.GATEPOST_REDIS_URL}\nsecret_key {file." + o.write("key", w.SecretKey+"\n") + "}"
	o.start()

	wantForwarded(t, testenv.Must(stack.Request{Target: hardwarePath, Token: w.Mint(ownerID, "*").Plaintext}.Send(o.siteAddr)))
	w.publishNumbered(3)
	wantEachOnce(t, receiver.Await(3), hook, 3)
	o.signIn()

	_, running := (&stack.Service{URL: "http://" + o.caddyAddr}).Get("/config/")
	for name, text := range map[string]string{
		"log": o.Log(), "running configuration": running, "autosave": testenv.ReadFile(t, filepath.Join(o.dir, "caddy", "autosave.json")),
	} {
		if !strings.Contains(text, `"gatepost_relay"`) || strings.Contains(text, password) || strings.Contains(text, w.SecretKey) {
			t.Errorf("the %s should name the relay and hold no secret:\n%s", name, text)
		}
	}
	if code := o.Stop(); code != 0 || strings.Contains(o.Log(), `"level":"error"`) || strings.Contains(o.Log(), "handlerError") {
		t.Errorf("exit code %d, with the log:\n%s", code, o.Log())
	}
}

func TestOneProcessRefusesToStartBroken(t *testing.T) {
	t.Parallel()
	testenv.Long(t)
	w := newWorld(t)
	receiver, _ := w.subscribe("*")
	w.publishNumbered(1)
	// Caddy's sites set SO_REUSEPORT, so a second one could listen at this address.
	otherCaddy, otherKey := w.Gateway(w.app.URL), strings.TrimSpace(w.Run("keygen"))
	if err := w.redis.Client().ACLSetUser(t.Context(), "no-owners", "on", ">pw", "~{gatepost}:[^o]*", "+@all").Err(); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		want   string
		change func(*oneProcess)
	}{
		{"GATEPOST_SECRET_KEY is not set", func(o *oneProcess) { delete(o.variables, "GATEPOST_SECRET_KEY") }},
		{"gatepost_relay app module: start: GATEPOST_SECRET_KEY is not the key", func(o *oneProcess) { o.relayOptions = "secret_key " + otherKey }},
		{"gatepost_admin app module: start: GATEPOST_SECRET_KEY is not the key", func(o *oneProcess) { o.adminOptions = "secret_key " + otherKey }},
		{"address already in use; stop the program", func(o *oneProcess) { o.adminAddr = otherCaddy.Addr }},
		{"give each its own port", func(o *oneProcess) { o.adminAddr = o.relayAddr }},
		{"address already in use", func(o *oneProcess) { o.relayAddr = o.siteAddr }},
		{"connect as gatepost-relay-offboard", func(o *oneProcess) { o.relayOptions = "offboard\nredis redis://no-owners:pw@" + w.redis.Addr() }},
	} {
		o := w.oneProcess()
		c.change(o)
		if code := o.launch().Wait(); code == 0 || !strings.Contains(o.Log(), c.want) {
			t.Errorf("exit code %d, want a failure with %q:\n%s", code, c.want, o.Log())
		}
	}
	validation := w.oneProcess()
	if p := validation.caddy("validate", "--envfile", validation.envFile()); p.Wait() != 0 {
		t.Errorf("validate failed: %s", p.Log())
	}
	if waiting := w.redis.Client().XLen(t.Context(), eventStream).Val(); waiting != 1 || receiver.Count() != 0 {
		t.Error("a configuration that never ran took the event")
	}
}

func TestOneProcessWaitsForRedisAndThenChecksTheKey(t *testing.T) {
	t.Parallel()
	testenv.Long(t)
	w := newWorld(t, "--appendonly", "yes", "--appendfsync", "always")
	receiver, hook := w.subscribe("*")
	w.publishNumbered(3)
	right, wrong := w.oneProcess(), w.oneProcess()
	wrong.variables["GATEPOST_SECRET_KEY"] = strings.TrimSpace(w.Run("keygen"))
	wantProbes := func(o *oneProcess, health int) {
		t.Helper()
		for _, addr := range []string{o.relayAddr, o.adminAddr} {
			if healthz, readyz := statusAt(addr, "/healthz"), statusAt(addr, "/readyz"); healthz != health || readyz != http.StatusServiceUnavailable {
				t.Errorf("/healthz is %d and /readyz %d, want %d and 503", healthz, readyz, health)
			}
		}
	}
	w.redis.Kill()
	for _, o := range []*oneProcess{right, wrong} {
		o.launch().awaitLog("serving initial configuration")
		o.reload()
		wantProbes(o, http.StatusOK)
	}

	w.redis.Restart()
	right.awaitReady()
	wantEachOnce(t, receiver.Await(3), hook, 3)
	for _, app := range []string{"gatepost_relay", "gatepost_admin"} {
		wrong.awaitLog(app + ` has stopped working; fix the cause and restart Caddy","error":"GATEPOST_SECRET_KEY is not the key`)
	}
	wantProbes(wrong, http.StatusServiceUnavailable)
	wantForwarded(t, testenv.Must(stack.Request{Target: hardwarePath, Token: w.Mint(ownerID, "*").Plaintext}.Send(wrong.siteAddr)))

	wrong.relayOptions, wrong.adminOptions = "secret_key "+w.SecretKey, "secret_key "+w.SecretKey
	wrong.reload()
	wrong.awaitReady()
}

func TestOneProcessReloadsWhileRedisHangs(t *testing.T) {
	t.Parallel()
	testenv.Long(t)
	w := newWorld(t)
	receiver, hook := w.subscribeWith("--ordered")
	o := w.oneProcess().start()
	receiver.Hold()
	w.publishNumbered(5)
	receiver.Await(1)

	// The old relay can log its attempt only after the reload.
	w.redis.Pause()
	receiver.Release()
	o.reload()
	w.redis.Resume()

	o.awaitReady()
	w.drain(hook)
	wantEachOnce(t, receiver.Deliveries(), hook, 5)
	wantInOrder(t, receiver.Deliveries())
}
