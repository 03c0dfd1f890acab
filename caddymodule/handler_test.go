package caddymodule

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"gatepost/internal/caller"
	"gatepost/internal/identity"
	"gatepost/internal/identity/access"
	"gatepost/internal/profile"
	"gatepost/internal/testenv"
)

const testToken = "itam_test"

var testRoutes = []Route{
	{Methods: []string{"GET"}, Path: "/api/docs/**", Ability: "public"},
	{Methods: []string{"GET"}, Path: "/api/v1/hardware/**", Ability: "hardware:read"},
}

func provision(tb testing.TB, h *Handler) error {
	ctx, cancel := caddy.NewContext(caddy.Context{Context: context.Background()})
	tb.Cleanup(func() {
		cancel()
		if err := h.Cleanup(); err != nil {
			tb.Error(err)
		}
	})
	return h.Provision(ctx)
}

// start provisions h on a Redis that holds testToken in the workspace acme-eu.
func start(tb testing.TB, h Handler) *Handler {
	h.Redis = testenv.QuickRedis(tb)
	if err := provision(tb, &h); err != nil {
		tb.Fatal(err)
	}
	service, by := identity.NewService(h.backend.db, profile.Default()), caller.Caller{Kind: caller.Operator, Workspace: "acme-eu"}
	testenv.Must(service.AddOwner(tb.Context(), by, "87", identity.OwnerPatch{Name: new("Demo user"), Email: new("user@example.com"), Role: new("member")}))
	token := access.Token{Hash: access.HashToken(testToken), Settings: access.Settings{OwnerID: "87", Abilities: access.Abilities{"hardware:read", "scim"}}}
	testenv.Must(service.ImportTokens(tb.Context(), by, []identity.TokenImport{{Token: token}}, identity.ImportRun{}))
	return &h
}

// newRequest returns a request with testToken, as Caddy hands it to a handler.
func newRequest(target string) (*http.Request, *caddy.Replacer) {
	r, repl := httptest.NewRequest(http.MethodGet, target, nil), caddy.NewReplacer()
	r.Header.Set("Authorization", "Bearer "+testToken)
	return caddyhttp.PrepareRequest(r, repl, nil, new(caddyhttp.Server)), repl
}

var noContent = caddyhttp.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) error {
	w.WriteHeader(http.StatusNoContent)
	return nil
})

func serve(t *testing.T, h *Handler, r *http.Request, want int) {
	t.Helper()
	w := httptest.NewRecorder()
	if err := h.ServeHTTP(w, r, noContent); err != nil || w.Code != want {
		t.Errorf("%s: status %d %s, error %v; want %d", r.URL, w.Code, w.Body, err, want)
	}
}

func TestIdentityGoesIntoHeadersAndPlaceholders(t *testing.T) {
	h := start(t, Handler{Workspace: "acme-eu", Routes: testRoutes})
	r, repl := newRequest("/api/v1/hardware")
	r.Header.Set("X-Itam-Owner-Role", "super-admin")
	serve(t, h, r, http.StatusNoContent)
	tokenID := testenv.Must(h.backend.store.Lookup(t.Context(), "", []access.Hash{access.HashToken(testToken)})).Grants[0].Token.ID
	want := http.Header{
		"X-Itam-Owner-Id": {"87"}, "X-Itam-Owner-Role": {"member"}, "X-Itam-Owner-Email": {"user@example.com"},
		"X-Itam-Token-Id": {tokenID}, "X-Itam-Abilities": {"hardware:read,scim"}, "X-Itam-Workspace": {"acme-eu"},
	}
	if !reflect.DeepEqual(r.Header, want) {
		t.Errorf("headers are %v, want %v", r.Header, want)
	}
	template := strings.ReplaceAll("{id} {name} {role} {email} {token_id} {abilities} {workspace} {other}", "{", "{http.auth.user.")
	if got := repl.ReplaceAll(template, "-"); got != "87 Demo user member user@example.com "+tokenID+" hardware:read,scim acme-eu -" {
		t.Errorf("placeholders are %s", got)
	}
}

func TestPlaceholdersAreEmptyUntilAHandlerAdmitsAToken(t *testing.T) {
	r, repl := newRequest("/api/v1/hardware")
	serve(t, start(t, Handler{Routes: []Route{{Methods: []string{"*"}, Path: "/**", Ability: "public"}}}), r, http.StatusNoContent)
	if got := repl.ReplaceKnown("{http.auth.user.id}", ""); got != "" {
		t.Errorf("on a public route the owner's id is %q", got)
	}
	serve(t, start(t, Handler{Workspace: "acme-eu", Routes: testRoutes}), r, http.StatusNoContent)
	if got := repl.ReplaceKnown("{http.auth.user.id}", ""); got != "87" {
		t.Errorf("after a second handler the owner's id is %q", got)
	}
}

func TestVaryIsOneLine(t *testing.T) {
	for own, want := range map[string]string{
		"": "Authorization", "Accept\nCookie": "Accept, Cookie, Authorization", "authorization, Origin": "authorization, Origin", "Accept\n*": "*",
	} {
		header := http.Header{"Vary": strings.Split(own, "\n")}
		if addVary(header, "Authorization"); !reflect.DeepEqual(header["Vary"], []string{want}) {
			t.Errorf("%q became %q, want %q", own, header["Vary"], want)
		}
	}
}

func TestAuthorizationStaysOnPublicRoutesAndWhenAskedFor(t *testing.T) {
	for target, keep := range map[string]bool{"/api/docs": false, "/api/v1/hardware": true} {
		r, _ := newRequest(target)
		r.Header.Set("X-Itam-Owner-Id", "1")
		serve(t, start(t, Handler{Workspace: "acme-eu", Routes: testRoutes, KeepAuthorization: keep}), r, http.StatusNoContent)
		if r.Header.Get("Authorization") == "" || r.Header.Get("X-Itam-Owner-Id") == "1" {
			t.Errorf("%s: headers are %v", target, r.Header)
		}
	}
}

func TestWorkspaceFromPlaceholders(t *testing.T) {
	h := start(t, Handler{Workspace: "{http.request.host.labels.2}{http.request.uri.query.region}", Routes: testRoutes})
	for target, want := range map[string]int{
		"http://ACME.example.com/api/v1/hardware?region=-eu":       http.StatusNoContent,
		"http://acme.example.com./api/v1/hardware?region=-eu":      http.StatusNoContent,
		"http://acme.example.com.:8443/api/v1/hardware?region=-eu": http.StatusNoContent,
		"http://other.acme.com./api/v1/hardware?region=-eu":        http.StatusUnauthorized,
		"http://other.example.acme../api/v1/hardware?region=-eu":   http.StatusUnauthorized,
		"http://other.example.com/api/v1/hardware?region=-eu":      http.StatusUnauthorized,
		"http://acme-eu.example.com/api/v1/hardware":               http.StatusUnauthorized,
		"http://example.com/api/v1/hardware?region=acme-eu":        http.StatusUnauthorized,
		"http://example.com/api/docs":                              http.StatusNoContent,
	} {
		r, _ := newRequest(target)
		serve(t, h, r, want)
	}
}

func TestEarlyDataIsRefused(t *testing.T) {
	r, _ := newRequest("https://example.com/api/v1/hardware")
	r.TLS.HandshakeComplete = false
	serve(t, start(t, Handler{Workspace: "acme-eu", Routes: testRoutes}), r, http.StatusTooEarly)
}

func TestMistakesInJSONStopTheLoad(t *testing.T) {
	url := "redis://:hunter2@" + testenv.FreeAddr(t)
	for want, h := range map[string]Handler{
		"redis: the URL is empty":               {Redis: "{env.GATEPOST_TEST_UNSET}"},
		"Redis URL must look like":              {Redis: "redis://:hunter2%@127.0.0.1"},
		"GATEPOST_TEST_UNSET":                   {Redis: url, Prefix: "{env.GATEPOST_TEST_UNSET}"},
		`prefix: "a b"`:                         {Redis: url, Prefix: "a b"},
		`workspace: "a.b"`:                      {Redis: url, Workspace: "a.b"},
		"format_suffixes":                       {Redis: url, FormatSuffixes: []string{"a.b"}},
		"token_from takes":                      {Redis: url, TokenFrom: []TokenSource{{Form: "query"}}},
		"choose another":                        {Redis: url, AppHeaders: []AppHeader{{"Host", "a"}}},
		"identity header already":               {Redis: testenv.QuickRedis(t), AppHeaders: []AppHeader{{"X_Itam_Owner_Id", "a"}}},
		"given twice":                           {Redis: url, AppHeaders: []AppHeader{{"A-B", "a"}, {"a_b", "b"}}},
		"no placeholder {http.auth.user.login}": {Redis: url, AppHeaders: []AppHeader{{"A", "{http.auth.user.login}"}}},
		"{env.GATEPOST_TEST_UNSET} is empty":    {Redis: url, AppHeaders: []AppHeader{{"A", "hunter2 {env.GATEPOST_TEST_UNSET}"}}},
		"must be one line":                      {Redis: url, AppHeaders: []AppHeader{{"A", "hunter2\nB: c"}}},
		"replaces the client's token":           {Redis: url, Mode: "shadow", AppHeaders: []AppHeader{{"Authorization", "a"}}},
		`identity_headers: "off" is not`:        {Redis: url, IdentityHeaders: []string{"off", "Owner-Id"}},
		"Owner-Id is given twice":               {Redis: url, IdentityHeaders: []string{"Owner-Id", "owner-id"}},
		"cache_size: -1":                        {Redis: url, CacheSize: -1},
		"routes[0]: no method":                  {Redis: url, Routes: []Route{{Path: "/", Ability: "*"}}},
		`routes[1]: unknown ability ""`:         {Redis: url, Routes: []Route{testRoutes[0], {Methods: []string{"*"}, Path: "/"}}},
	} {
		if err := provision(t, &h); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got error %v, want %q and no password", err, want)
		}
	}
}

func TestReloadsShareABackendEvenWhileRedisIsDown(t *testing.T) {
	url := "redis://" + testenv.FreeAddr(t)
	var old, next Handler
	t.Run("both loaded", func(t *testing.T) {
		old.Redis, next.Redis, next.Routes = url, url, testRoutes
		if errOld, errNext := provision(t, &old), provision(t, &next); errOld != nil || errNext != nil || old.backend != next.backend {
			t.Fatalf("errors %v and %v; backends %p and %p", errOld, errNext, old.backend, next.backend)
		}
		r, _ := newRequest("/api/v1/hardware")
		serve(t, &next, r, http.StatusServiceUnavailable)
	})
	if refs, held := backends.References(old.backend.settings); held {
		t.Errorf("the backend outlived its handlers, with %d references", refs)
	}
}

func TestLooselyTrustedProxiesDrawAWarning(t *testing.T) {
	for options, want := range map[string]bool{
		"":                                    false,
		"trusted_proxies static 192.0.2.0/24": true,
		"trusted_proxies_unix":                true,
		"trusted_proxies static 192.0.2.0/24\ntrusted_proxies_strict": false,
	} {
		log := filepath.Join(t.TempDir(), "log")
		adapted, err := adapt(fmt.Sprintf("{\nadmin off\nlog {\noutput file %q\n}\nservers {\n%s\n}\n}\n:8080 {\ngatepost {\nredis redis://%s\n}\n}", log, options, testenv.FreeAddr(t)))
		var config caddy.Config
		if err != nil || caddy.StrictUnmarshalJSON(adapted, &config) != nil {
			t.Fatalf("adapting gave %s, %v", adapted, err)
		}
		if err := caddy.Validate(&config); err != nil {
			t.Fatal(err)
		}
		if got := readFile(t, log); strings.Contains(got, "without trusted_proxies_strict") != want || strings.Contains(got, "cannot tell") {
			t.Errorf("with %q, want a warning = %v, and the log is %s", options, want, got)
		}
	}
}
