package e2e

import (
	"net/http"
	"strings"
	"testing"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

// askedCaddyfile is the shipped Caddyfile in a forward-auth mode, with more options.
func askedCaddyfile(t *testing.T, trusted, options string) string {
	const documented = "10.0.0.0/24"
	proxies := strings.Replace(testenv.GatewayExample(t, documented), documented, trusted, 1)
	caddyfile := testenv.AddToBlock(t, stack.ShippedCaddyfile(t), "servers {", proxies)
	return testenv.AddToBlock(t, caddyfile, "gatepost {", options)
}

// startNginx runs the configuration that the manual gives. Each pair of edits
// is a text in it and its replacement.
func startNginx(t *testing.T, gateway *stack.Gateway, app string, edits ...string) *stack.Gateway {
	t.Helper()
	addr, site := testenv.FreeAddr(t), documentedBlock(t, "gateway.md", "nginx", "nginx")
	edits = append(edits, "127.0.0.1:9467", gateway.Addr, "127.0.0.1:8080", addr, "http://127.0.0.1:8000", app)
	return nginxBefore(t, gateway, addr, strings.NewReplacer(edits...).Replace(site))
}

func TestForwardAuthBehindNginx(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	gateway := w.GatewayOn(askedCaddyfile(t, "127.0.0.1/32", "mode forward_auth\nallow_preflight"), w.app.URL)
	nginx := startNginx(t, gateway, w.app.URL)
	tokens := map[string]stack.Token{"-": {}}
	for _, row := range testenv.Cases(t, "requests.tsv") {
		if _, ok := tokens[row[0]]; !ok {
			tokens[row[0]] = w.Mint(ownerID, row[0])
		}
		t.Run(strings.Join(row[:4], " "), func(t *testing.T) {
			c := parseRequestCase(t, row, tokens[row[0]])
			if res := c.check(t, w, nginx); c.status == http.StatusUnauthorized || c.status == http.StatusForbidden {
				c.checkAlso(t, w, nginx, res)
				wantHeader(t, res.Header, "WWW-Authenticate", res.Header.Get("WWW-Authenticate"))
			}
		})
	}
	forged := []string{"X-Forwarded-Uri: /api/docs", "X-Original-URI: /api/docs"}
	wantRefusal(t, nginx.Do(stack.Request{Target: hardwarePath, Headers: forged}), http.StatusUnauthorized)

	preflight := stack.Request{Method: "OPTIONS", Target: hardwarePath, Token: "x", Headers: []string{"Origin: https://example.com", "Access-Control-Request-Method: PUT"}}
	wantNoHeader(t, wantForwarded(t, nginx.Do(preflight)).Header, `(?i)^(x.itam.|authorization)`)
	preflight.Headers = append(preflight.Headers, "Content-Length: 2")
	wantInvalidToken(t, nginx.Do(preflight))

	limited := w.Mint(ownerID, "hardware:read", "--rate-limit", "1/m").Plaintext
	wantForwarded(t, nginx.Get(hardwarePath, limited))
	wantRetry := func(status int) {
		t.Helper()
		res := nginx.Get(hardwarePath, limited)
		if wantRefusal(t, res, status); res.Header.Get("Retry-After") == "" {
			t.Errorf("no Retry-After in:\n%s", res.Raw)
		}
	}
	wantRetry(http.StatusTooManyRequests)
	gateway.Kill()
	wantRetry(http.StatusServiceUnavailable)
}

func TestForwardAuthBelievesOnlyAClearQuestionFromATrustedProxy(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	token := w.Mint(ownerID, "hardware:read").Plaintext
	ask := func(g *stack.Gateway, status int, headers ...string) stack.Response {
		t.Helper()
		res := g.Do(stack.Request{Target: "/api/docs", Token: token, Headers: headers})
		if res.Status != status || res.Forwarded != nil {
			t.Errorf("%q: want the gateway's %d, got:\n%s", headers, status, res.Raw)
		}
		return res
	}
	const method, uri, host = "X-Forwarded-Method: GET", "X-Forwarded-Uri: " + hardwarePath, "X-Forwarded-Host: default.example.com"
	ask(w.GatewayOn(askedCaddyfile(t, "192.0.2.1/32", "mode forward_auth"), w.app.URL), http.StatusForbidden, method, uri, host)

	g := w.GatewayOn(askedCaddyfile(t, "127.0.0.1/32", "mode forward_auth\nworkspace {labels.2}"), w.app.URL)
	res := ask(g, http.StatusOK, method, uri, host)
	wantHeader(t, res.Header, "X-Itam-Owner-Id", ownerID)
	wantNoHeader(t, res.Header, "Authorization")
	ask(g, http.StatusUnauthorized, method, uri, "X-Forwarded-Host: other.example.com")
	for _, unclear := range [][]string{
		{uri, host}, {method, host}, {method, uri}, {method, "X-Forwarded-Uri: http://example.com/api/docs", host},
		{method, uri, host, "X-Original-URI: /api/docs"}, {method, uri, host, "X-Original-Method: PUT"},
		{method, uri, host, "X-Original-Host: other.example.com"}, {method, uri, host, "X-Forwarded-Uri: /api/docs"},
	} {
		ask(g, http.StatusBadRequest, unclear...)
	}

	shadow := w.GatewayOn(askedCaddyfile(t, "127.0.0.1/32", "mode forward_auth_shadow"), w.app.URL)
	got := wantForwarded(t, startNginx(t, shadow, w.app.URL).Get(hardwarePath, "the-apps-own"))
	wantHeader(t, got.Header, "Authorization", "Bearer the-apps-own")
}
