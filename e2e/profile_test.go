package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestMainJobUnderAnotherAppsProfile(t *testing.T) {
	t.Parallel()
	write := func(name, text string) string {
		path := filepath.Join(t.TempDir(), name)
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	w := newWorld(t)
	standard := w.Stack
	w.Stack = w.With("GATEPOST_PROFILE=" + write("acme.json", `{"token_prefix": "acme_", "header_prefix": "X-Acme-",
		"user_agent": "Acme-Hooks/2", "admin_roles": ["boss"], "abilities": ["orders:read"], "events": ["order.paid"]}`))
	routes := w.Run("routes", "from-openapi", write("api.yaml", `{openapi: 3.1.0, servers: [{url: /v1}],
  paths: {"/orders/{id}": {get: {security: [{oauth: ["orders:read"]}]}}, "/a \"b\"": {get: {security: []}}}}`))
	gateway := w.GatewayOn(caddyfileWith(routes), w.app.URL)

	token := w.Mint(ownerID, "orders:read")
	got := wantForwarded(t, gateway.Get("/v1/orders/1", token.Plaintext))
	wantHeader(t, got.Header, "X-Acme-Owner-Id", ownerID)
	if !strings.HasPrefix(token.Plaintext, "acme_") || got.Header.Get("X-Itam-Owner-Id") != "" {
		t.Errorf("the default prefixes are in use: %v", got.Header)
	}
	wantForwarded(t, gateway.Get("/v1/a%20%22b%22", ""))

	receiver, _ := w.subscribe("order.paid")
	w.Relay()
	w.publish("event", "order.paid", "data", "{}")
	delivery := receiver.Await(1)[0]
	wantHeader(t, delivery.Header, "User-Agent", "Acme-Hooks/2")
	wantHeader(t, delivery.Header, "X-Acme-Event", "order.paid")

	if _, doc := w.Serve("admin").Get("/api/openapi.json"); !strings.Contains(doc, "order.paid") || strings.Contains(strings.ToLower(doc), "itam") {
		t.Errorf("the admin API does not describe the profile: %.200s", doc)
	}

	explain := func() string { return w.Run("token", "explain", "--id", token.ID, "--path", "/v1/orders/1") }
	gateway.Await("the route map to be published", func() bool { return strings.Contains(explain(), "GET /v1/orders/* orders:read") })
	if out := w.Try("doctor").Stdout; !strings.Contains(out, "here and at every gateway") {
		t.Errorf("doctor with the gateway's profile says:\n%s", out)
	}
	if out := standard.Try("doctor", "--profile", write("other.json", "{}")).Stdout; !strings.Contains(out, "but gateways run with") {
		t.Errorf("doctor with another profile says:\n%s", out)
	}
	gateway.Stop()
	if out := explain(); !strings.Contains(out, "undecided") {
		t.Errorf("the stopped gateway's map still counts:\n%s", out)
	}
}
