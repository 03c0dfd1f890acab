package e2e

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

func staleGateway(w *world, duration string) *stack.Gateway {
	return w.GatewayOn(caddyfileWith("serve_stale "+duration+"\nroutes {\nGET "+hardwarePath+" hardware:read\n}"), w.app.URL)
}

func awaitGatewayStatus(gateway *stack.Gateway, token string, status int) {
	gateway.Await("the gateway to answer "+http.StatusText(status), func() bool { return gateway.Get(hardwarePath, token).Status == status })
}

func TestServeStaleRidesOutAnOutage(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "--appendonly", "yes", "--appendfsync", "always")
	gateway, brief := staleGateway(w, "1h"), staleGateway(w, "1s")
	token, uncached := w.Mint(ownerID, "hardware:read"), w.Mint(ownerID, "hardware:read")
	fenced := w.Mint(ownerID, "hardware:read", "--cidr", "192.0.2.0/24")
	stale := func() float64 {
		return gatewaySamples(t, gateway.AdminAddr)["gatepost_gateway_stale_admissions_total"]
	}
	date := regexp.MustCompile(`Date: .*`)

	for _, outage := range []struct{ begin, end func() }{{w.redis.Pause, w.redis.Resume}, {w.redis.Kill, w.redis.Restart}} {
		wantForwarded(t, gateway.Get(hardwarePath, token.Plaintext))
		awaitGatewayStatus(brief, token.Plaintext, http.StatusOK)
		wantInvalidToken(t, gateway.Get(hardwarePath, fenced.Plaintext))
		before := stale()
		outage.begin()
		gateway.Await("a stale admission", func() bool {
			wantForwarded(t, gateway.Get(hardwarePath, token.Plaintext))
			return stale() > before
		})
		wantRefusal(t, gateway.Get("/api/v1/users", token.Plaintext), http.StatusForbidden)
		unknown := gateway.Get(hardwarePath, "unknown")
		wantRefusal(t, unknown, http.StatusServiceUnavailable)
		for _, other := range []stack.Token{uncached, fenced} {
			if got := gateway.Get(hardwarePath, other.Plaintext).Raw; date.ReplaceAllString(got, "") != date.ReplaceAllString(unknown.Raw, "") {
				t.Errorf("a real token got:\n%s\nand an unknown one:\n%s", got, unknown.Raw)
			}
		}
		awaitGatewayStatus(brief, token.Plaintext, http.StatusServiceUnavailable)
		outage.end()
		awaitGatewayStatus(gateway, "unknown", http.StatusUnauthorized)
	}
	if gatewaySamples(t, gateway.AdminAddr)["gatepost_gateway_store_errors_total"] == 0 {
		t.Error("no store error was counted")
	}
	w.Run("token", "revoke", token.ID)
	wantInvalidToken(t, gateway.Get(hardwarePath, token.Plaintext))
}

func TestChangesToOthersLeaveATokenInTheCache(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.SetOwner("other", "admin")
	gateway := staleGateway(w, "1h")
	kept, revoked, demoted := w.Mint(ownerID, "hardware:read"), w.Mint(ownerID, "hardware:read"), w.Mint("other", "hardware:read")
	for _, token := range []stack.Token{kept, revoked, demoted} {
		wantForwarded(t, gateway.Get(hardwarePath, token.Plaintext))
	}
	w.Run("token", "revoke", revoked.ID)
	w.SetOwner("other", "employee")
	w.SetOwner(ownerID, "admin")
	// This read shows the gateway the changes. After it, only the cache can admit a token.
	wantInvalidToken(t, gateway.Get(hardwarePath, "unknown"))
	w.redis.Kill()
	wantForwarded(t, gateway.Get(hardwarePath, kept.Plaintext))
	for _, token := range []stack.Token{revoked, demoted} {
		wantRefusal(t, gateway.Get(hardwarePath, token.Plaintext), http.StatusServiceUnavailable)
	}
}

func TestServeStaleBelievesARedisThatAnswers(t *testing.T) {
	t.Parallel()
	for status, command := range map[int][]any{
		http.StatusUnauthorized:       {"FLUSHALL"},
		http.StatusServiceUnavailable: {"SET", "{gatepost}:format", "999"},
	} {
		w := newWorld(t)
		gateway, token := staleGateway(w, "1h"), w.Mint(ownerID, "hardware:read").Plaintext
		wantForwarded(t, gateway.Get(hardwarePath, token))
		if err := w.redis.Client().Do(t.Context(), command...).Err(); err != nil {
			t.Fatal(err)
		}
		awaitGatewayStatus(gateway, token, status)
		w.redis.Kill()
		wantRefusal(t, gateway.Get(hardwarePath, token), http.StatusServiceUnavailable)
	}
}

// The blocks that the manual offers for the shipped Caddyfile do what it says.
func TestTheManualsMetricsPortAndLogFilters(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	metricsAddr := testenv.FreeAddr(t)
	caddyfile := testenv.AddToBlock(t, stack.ShippedCaddyfile(t), "{", testenv.GatewayExample(t, "log default {"))
	caddyfile = testenv.AddToBlock(t, caddyfile, "{$GATEPOST_SITE:localhost} {", testenv.GatewayExample(t, "log {"))
	caddyfile += strings.Replace(testenv.GatewayExample(t, "metrics /metrics"), ":9466", metricsAddr, 1)
	// With no app, a request is also logged as an error.
	gateway, token := w.GatewayOn(caddyfile, testenv.FreeAddr(t)), w.Mint(ownerID, "hardware:read").Plaintext
	gateway.Await("the metrics port", func() bool { return testenv.Listening(metricsAddr) })

	gateway.Get(hardwarePath+"?key="+token, token)
	gateway.Get(hardwarePath, "unknown")
	samples := gatewaySamples(t, metricsAddr)
	for name, want := range map[string]float64{
		admittedRequests: 1,
		`gatepost_gateway_requests_total{outcome="unknown_token"}`: 1,
		`gatepost_gateway_requests_total{outcome="revoked_token"}`: 0,
		"gatepost_gateway_decision_duration_seconds_count":         2,
		"gatepost_gateway_cache_misses_total":                      2,
		"gatepost_gateway_cache_hits_total":                        0,
	} {
		if got, ok := samples[name]; !ok || got != want {
			t.Errorf("%s is %v (present: %v), want %v", name, got, ok, want)
		}
	}
	if res, err := (stack.Request{Target: "/config/"}).Send(metricsAddr); err != nil || res.Body != "" {
		t.Errorf("the metrics port serves more: %v\n%s", err, res.Raw)
	}
	gateway.Await("the access log", func() bool { return strings.Contains(gateway.Log(), "handled request") })
	if log := gateway.Log(); strings.Contains(log, token) || strings.Count(log, "?redacted") != 2 {
		t.Errorf("want the query redacted in the error and the access log:\n%s", log)
	}
}
