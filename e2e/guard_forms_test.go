package e2e

import (
	"encoding/base64"
	"net/http"
	"slices"
	"strings"
	"testing"

	"gatepost/internal/identity"
	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

const formRoutes = `routes {
	* /open/** public
	GET /hardware hardware:read
	GET /either users:read|hardware:read
	GET /neither users:read|scim
	GET /me hardware:read optional
}`

func TestTokensComeInTheFormsThatAreEnabled(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	token, other := w.Mint(ownerID, "hardware:read").Plaintext, w.Mint(ownerID, "*").Plaintext
	gateway := w.GatewayOn(caddyfileWith("token_from scheme Token\ntoken_from header X-Api-Key\ntoken_from basic\ntoken_from bare\n"+formRoutes), w.app.URL)
	plain := w.GatewayOn(caddyfileWith(formRoutes), w.app.URL)
	shadow := w.GatewayOn(caddyfileWith("mode shadow\n"+formRoutes), w.app.URL)
	for setting, header := range map[string]string{
		"scheme Token": "Authorization: Token " + token, "header X-Api-Key": "X-Api-Key: " + token, "bare": "Authorization: " + token,
		"basic": "Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte("x:"+token)),
	} {
		req := stack.Request{Target: "/hardware", Headers: []string{header}}
		res := gateway.Do(req)
		wantHeader(t, wantForwarded(t, res).Header, "X-Itam-Owner-Id", ownerID)
		wantNoHeader(t, res.Forwarded.Header, "Authorization|X-Api-Key")
		wantHeader(t, res.Header, "Vary", "Authorization, X-Api-Key")

		if got := wantRefusal(t, plain.Do(req), http.StatusUnauthorized); got != "Missing bearer token" || !strings.Contains(plain.Log(), "add token_from "+setting) {
			t.Errorf("without token_from %s the client is told %q, and the log has:\n%s", setting, got, plain.Log())
		}
		wantForwarded(t, shadow.Do(req))
		testenv.Eventually(t, "the shadow report to name token_from "+setting, func() bool {
			return slices.ContainsFunc(stack.JSON[identity.ShadowReport](w.Stack, "routes", "report").Rows, func(r identity.ShadowRow) bool {
				return r.MissingSetting == "token_from "+setting
			})
		})
	}
	wantForwarded(t, gateway.Do(stack.Request{Target: "/hardware", Token: token, Headers: []string{"X-Api-Key: " + token}}))
	for _, target := range []string{"/hardware", "/me"} {
		wantRefusal(t, gateway.Do(stack.Request{Target: target, Token: token, Headers: []string{"X-Api-Key: " + other}}), http.StatusBadRequest)
	}
	wantHeader(t, wantForwarded(t, gateway.Do(stack.Request{Target: "/open", Headers: []string{"X-Api-Key: own"}})).Header, "X-Api-Key", "own")

	// Caddy logs the headers of a request that fails upstream.
	appless := w.GatewayOn(caddyfileWith("token_from header X-Api-Key\n"+formRoutes), testenv.FreeAddr(t))
	res := appless.Do(stack.Request{Target: "/hardware", Headers: []string{"X-Api-Key: " + token}})
	if res.Status != http.StatusBadGateway || !strings.Contains(appless.Log(), "connection refused") {
		t.Errorf("want a logged 502, got:\n%s", res.Raw)
	}
	if strings.Contains(w.Logs(), token) {
		t.Error("a log holds the token")
	}
}

func TestChoicesAndOptionalRules(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	token, gateway := w.Mint(ownerID, "hardware:read").Plaintext, w.GatewayOn(caddyfileWith(formRoutes), w.app.URL)
	wantForwarded(t, gateway.Get("/either", token))
	if got := wantRefusal(t, gateway.Get("/neither", token), http.StatusForbidden); got != "Token lacks ability: users:read|scim" {
		t.Errorf("the message is %q", got)
	}
	anonymous := gateway.Get("/me", "")
	wantNoHeader(t, wantForwarded(t, anonymous).Header, "X-Itam")
	wantHeader(t, anonymous.Header, "Vary", "Authorization")
	wantHeader(t, wantForwarded(t, gateway.Get("/me", token)).Header, "X-Itam-Owner-Id", ownerID)
	wantInvalidToken(t, gateway.Get("/me", token+"x"))
	wantRefusal(t, gateway.Get("/me", w.Mint(ownerID, "scim").Plaintext), http.StatusForbidden)
}

func TestOnlyAnAdmittedTokenSetsAnAppHeader(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	token := w.Mint(ownerID, "hardware:read").Plaintext
	const underscores = "{\nservers {\nexpected_underscore_headers Remote_User\n}\n}\n"
	const options = "allow_preflight\napp_header Remote-User {http.auth.user.id}\napp_header X-Key \"key {env.APP_KEY}\"\n" + formRoutes
	for _, caddyfile := range []string{caddyfileWith(options), underscores + caddyfileWith(options), caddyfileWith("mode shadow\n" + options)} {
		gateway := w.With("APP_KEY=secret").GatewayOn(caddyfile, w.app.URL)
		forged := []string{"Remote-User: 1", "remote_user: 1", "X-Key: forged", "Connection: Remote-User, x-key"}
		var got *stack.Echo
		testenv.Eventually(t, "an identity, for which shadow mode does not wait", func() bool {
			got = wantForwarded(t, gateway.Do(stack.Request{Target: "/hardware", Token: token, Headers: forged}))
			return got.Header.Get("X-Itam-Owner-Id") != ""
		})
		wantHeader(t, got.Header, "Remote-User", ownerID)
		wantHeader(t, got.Header, "X-Key", "key secret")
		wantNoHeader(t, got.Header, "_")
		for _, req := range []stack.Request{
			{Target: "/open", Headers: forged}, {Target: "/open", Token: token, Headers: forged}, {Target: "/me", Headers: forged},
			{Method: "OPTIONS", Target: "/hardware", Headers: append([]string{"Origin: https://example.com", "Access-Control-Request-Method: GET"}, forged...)},
		} {
			wantNoHeader(t, wantForwarded(t, gateway.Do(req)).Header, "(?i)remote.user|x-key")
		}
	}

	partial := w.GatewayOn(caddyfileWith("app_header X-Key secret\napp_header Remote-User {vars.unset}\n"+formRoutes), w.app.URL)
	if wantRefusal(t, partial.Get("/hardware", token), http.StatusInternalServerError); !strings.Contains(partial.Log(), "{http.vars.unset} is empty") {
		t.Errorf("the log does not give the cause:\n%s", partial.Log())
	}
}

func TestHeaderUpGivesNoNameToAnAnonymousCaller(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	caddyfile := strings.Replace(caddyfileWith(formRoutes), "UPSTREAM}", "UPSTREAM} {\nheader_up Remote-User {http.auth.user.id}\n}", 1)
	got := wantForwarded(t, w.GatewayOn(caddyfile, w.app.URL).Do(stack.Request{Target: "/open", Headers: []string{"Remote-User: 1"}}))
	if name := got.Header.Get("Remote-User"); name != "" {
		t.Errorf("the app was told that %q is calling", name)
	}
}
