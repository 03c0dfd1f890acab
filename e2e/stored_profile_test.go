package e2e

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

const (
	profileKey  = "{gatepost}:profile"
	ordersPath  = "/orders"
	orderRoutes = "routes {\nGET /orders orders:read\nGET /open public\n}"
)

// shopProfile writes the profile of an app whose prefixes are made from its name.
func shopProfile(t *testing.T, name string) string {
	path := filepath.Join(t.TempDir(), name+".json")
	text := `{"token_prefix": "NAME_", "header_prefix": "X-NAME-", "user_agent": "NAME/1", "admin_roles": ["NAME-boss"],
		"abilities": ["orders:read", "webhooks:read"], "events": ["order.paid"]}`
	if err := os.WriteFile(path, []byte(strings.ReplaceAll(text, "NAME", name)), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func wantTexts(t *testing.T, what, got string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(got, text) {
			t.Errorf("%s lacks %q:\n%s", what, text, got)
		}
	}
}

func awaitLog(p *testenv.Process, text string) {
	p.Await("the log to say "+text, func() bool { return strings.Contains(p.Log(), text) })
}

// forge sends a request whose client claims to be an owner, and returns what the app got.
func forge(t *testing.T, gateway *stack.Gateway, path, token string, headers ...string) http.Header {
	t.Helper()
	request := stack.Request{Target: path, Token: token, Headers: []string{"X-Kept: 1"}}
	for _, name := range headers {
		request.Headers = append(request.Headers, name+": forged")
	}
	got := wantForwarded(t, gateway.Do(request)).Header
	wantHeader(t, got, "X-Kept", "1")
	for name := range got {
		if got.Get(name) == "forged" {
			t.Errorf("the client's %s reached the app at %s", name, path)
		}
	}
	return got
}

func TestStoredProfileServesWhateverIsGivenNone(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.redis.Client().FlushAll(t.Context()) // a command stores its profile only in a new installation
	w.With("GATEPOST_PROFILE="+shopProfile(t, "acme")).SetOwner(ownerID, "acme-boss")

	token := w.Mint(ownerID, "orders:read,webhooks:read")
	if !strings.HasPrefix(token.Plaintext, "acme_") {
		t.Fatalf("a terminal without the variable minted %.8s…", token.Plaintext)
	}
	gateway, admin := w.GatewayOn(caddyfileWith(orderRoutes), w.app.URL), w.Serve("admin")
	wantHeader(t, forge(t, gateway, ordersPath, token.Plaintext, "X-Acme-Owner-Role"), "X-Acme-Owner-Id", ownerID)
	receiver, _ := w.subscribe("order.paid")
	relay := w.Relay()
	w.publish("event", "order.paid", "data", "{}")
	wantHeader(t, receiver.Await(1)[0].Header, "X-Acme-Event", "order.paid")
	listWebhooks := func() stack.Response {
		return testenv.Must(stack.Request{Target: webhooksPath, Token: token.Plaintext}.Send(strings.TrimPrefix(admin.URL, "http://")))
	}
	if res := listWebhooks(); res.Status != http.StatusOK {
		t.Errorf("the admin service does not know the stored admin role:\n%s", res.Raw)
	}

	t.Log("The services follow a replacement, except one that is given a file.")
	pinned := w.With("GATEPOST_PROFILE=" + shopProfile(t, "acme")).Serve("admin")
	w.Run("profile", "store", "--profile", shopProfile(t, "shop"))
	for _, p := range []*testenv.Process{gateway.Process, admin.Process, relay.Process} {
		awaitLog(p, "has switched to it")
	}
	awaitLog(pinned.Process, "differs from the profile stored in Redis")
	gateway.Await("the new prefix", func() bool {
		return forge(t, gateway, ordersPath, token.Plaintext).Get("X-Shop-Owner-Id") == ownerID
	})
	forge(t, gateway, "/open", "", "X-Acme-Owner-Id", "X-Shop-Owner-Id")
	if ok, answer := loadCaddyfile(t, gateway, caddyfileWith(orderRoutes)); !ok {
		t.Fatalf("the reload failed: %s", answer)
	}
	wantTexts(t, "doctor, just after a reload", w.Try("doctor").Stdout, "here and at every gateway")
	forge(t, gateway, "/open", "", "X-Acme-Owner-Id", "X-Shop-Owner-Id")
	w.publish("event", "order.paid", "data", "{}")
	wantHeader(t, receiver.Await(2)[1].Header, "User-Agent", "shop/1")
	wantTexts(t, "the refusal", listWebhooks().Raw, "403", "shop-boss", "the profile stored in Redis")
	gateway.Await("doctor to see the gateway's profile", func() bool { return strings.Contains(w.Try("doctor").Stdout, "here and at every gateway") })

	t.Log("A refusal does not show where the file is.")
	w.SetOwner(ownerID, "clerk")
	admin = pinned
	wantTexts(t, "the refusal", listWebhooks().Raw, "403", "the admin roles of the profile acme.json")

	t.Log("A running service keeps its profile when the stored one is lost.")
	w.redis.Client().Del(t.Context(), profileKey)
	awaitLog(gateway.Process, "keeps the one that it has")
	wantHeader(t, forge(t, gateway, ordersPath, token.Plaintext), "X-Shop-Owner-Id", ownerID)
}

func TestStoredProfileReachesRunningServicesOnlyWhenAskedFor(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	acme := w.With("GATEPOST_PROFILE=" + shopProfile(t, "acme"))
	relay := w.Relay()
	w.Serve("admin")
	wantTexts(t, "a command that no gateway confirms", acme.Try("owner", "set", ownerID, "--name", "Other").Stderr, "was not stored")
	gateway := w.Gateway(w.app.URL)
	gateway.Await("doctor to see the gateway", func() bool { return strings.Contains(w.Try("doctor").Stdout, "at every gateway") })
	wantTexts(t, "a command beside a gateway", acme.Try("owner", "set", ownerID, "--name", "Another").Stderr, "was not stored")
	awaitLog(acme.Serve("admin").Process, "was not stored")
	if w.redis.Client().Exists(t.Context(), profileKey).Val() != 0 {
		t.Fatal("a profile was stored under a live gateway that has another")
	}
	acme.Run("profile", "store")
	awaitLog(relay.Process, "has switched to it")
	awaitLog(gateway.Process, "does not fit the profile in force")
	wantHeader(t, forge(t, gateway, hardwarePath, w.Mint(ownerID, "*").Plaintext, "X-Itam-Owner-Id"), "X-Acme-Owner-Id", ownerID)
	gateway.Await("doctor to see the misfit", func() bool { return strings.Contains(w.Try("doctor").Stdout, "would not start again") })
}

func TestStoredProfileIsAwaitedByServicesThatStartWithoutIt(t *testing.T) {
	t.Parallel()
	for _, fault := range []string{"Redis is down", "it is damaged"} {
		t.Run(fault, func(t *testing.T) {
			t.Parallel()
			w, file := newWorld(t, "--appendonly", "yes", "--appendfsync", "always"), shopProfile(t, "acme")
			w.Run("profile", "store", "--profile", file)
			token := w.Mint(ownerID, "orders:read").Plaintext
			receiver, _ := w.subscribe("order.paid")
			w.publish("event", "order.paid", "data", "{}")
			repair := w.redis.Restart
			if fault == "Redis is down" {
				w.redis.Kill()
			} else {
				w.redis.Client().Set(t.Context(), profileKey, `{"token_prefix": 7}`, 0)
				repair = func() { w.Run("profile", "store", "--profile", file) }
			}

			gateway := w.GatewayOn(caddyfileWith(orderRoutes), w.app.URL)
			shadow := w.GatewayOn(caddyfileWith("mode shadow\n"+orderRoutes), w.app.URL)
			adminAddr := testenv.FreeAddr(t)
			admin := w.Start("gatepost", "admin", "--listen", adminAddr)
			awaitLog(admin, "waiting for Redis")
			awaitLog(w.Start("gatepost", "relay", "--listen", testenv.FreeAddr(t)), "will be tried again")
			adminStatus := func(path string) int { return testenv.Must(stack.Request{Target: path}.Send(adminAddr)).Status }
			for path, want := range map[string]int{"/healthz": 200, "/readyz": 503, "/api/openapi.json": 503, "/admin/": 503} {
				if got := adminStatus(path); got != want {
					t.Errorf("the admin service answers %s with %d, want %d", path, got, want)
				}
			}
			wantRefusal(t, gateway.Get(ordersPath, token), http.StatusServiceUnavailable)
			wantRefusal(t, gateway.Get(ordersPath, ""), http.StatusUnauthorized)
			forge(t, gateway, "/open", "", "X-Acme-Owner-Id", "x_acme_abilities", "X-Acme-Workspace")
			if got := forge(t, shadow, ordersPath, token, "X-Acme-Owner-Id"); got.Get("X-Itam-Owner-Id") != "" {
				t.Errorf("shadow mode guessed the prefix: %v", got)
			}

			repair()
			gateway.Await("a token to be admitted", func() bool { return gateway.Get(ordersPath, token).Status == http.StatusOK })
			wantHeader(t, forge(t, gateway, ordersPath, token), "X-Acme-Owner-Id", ownerID)
			wantHeader(t, receiver.Await(1)[0].Header, "X-Acme-Event", "order.paid")
			admin.Await("it to be ready", func() bool { return adminStatus("/readyz") == 200 && adminStatus("/api/openapi.json") == 200 })
		})
	}
}

func TestStoredProfileIsWrittenByAGatewayThatRunsAndNotByValidate(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	validate := func(s *stack.Stack, routes string) string {
		file := filepath.Join(t.TempDir(), "Caddyfile")
		if err := os.WriteFile(file, []byte(":8080 {\ngatepost {\nredis {env.GATEPOST_REDIS_URL}\n"+routes+"\n}\n}"), 0o600); err != nil {
			t.Fatal(err)
		}
		p := s.Start("gatepost-caddy", "validate", "--config", file)
		p.Wait()
		return p.Log()
	}
	file := shopProfile(t, "acme")
	given := w.With("GATEPOST_PROFILE=" + file)
	wantTexts(t, "validate", validate(w.Stack, orderRoutes), "Caddyfile:5: unknown ability", "the built-in profile")
	wantTexts(t, "validate", validate(given, "routes {\nGET /a typo\n}"), "Caddyfile:5: unknown ability", file)
	wantTexts(t, "validate", validate(given, orderRoutes), "Valid configuration")
	if w.redis.Client().Exists(t.Context(), profileKey).Val() != 0 {
		t.Fatal("validate stored the profile")
	}
	awaitLog(given.GatewayOn(caddyfileWith(orderRoutes), w.app.URL).Process, "stored the profile "+file)
	wantTexts(t, "validate", validate(w.Stack, orderRoutes), "Valid configuration")
	wantTexts(t, "validate", validate(w.Stack, "routes {\nGET /a typo\n}"), "Caddyfile:5: unknown ability", "the profile stored in Redis")
}

func TestStoredProfileChecksTheCaddyfileThatExplainReads(t *testing.T) {
	t.Parallel()
	stack.Binary(t, "gatepost-caddy") // explain finds it beside gatepost
	w, file := newWorld(t), filepath.Join(t.TempDir(), "routes.caddy")
	if err := os.WriteFile(file, []byte(orderRoutes), 0o600); err != nil {
		t.Fatal(err)
	}
	explain := []string{"token", "explain", "--id", w.Mint(ownerID, "*").ID, "--path", ordersPath, "--caddyfile", file}
	wantTexts(t, "the error", w.Try(explain...).Stderr, "routes.caddy:2: unknown ability", "the built-in profile")
	w.Run("profile", "store", "--profile", shopProfile(t, "acme"))
	wantTexts(t, "the answer", w.Run(explain...), "GET /orders orders:read")
}
