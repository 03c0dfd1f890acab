package api

import (
	"encoding/json"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"gatepost/admin/internal/backend"
	"gatepost/internal/caller"
	"gatepost/internal/identity"
	"gatepost/internal/identity/guard"
	"gatepost/internal/profile"
	"gatepost/internal/redisdb"
	"gatepost/internal/testenv"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/secrets"
)

const clientIP = "203.0.113.7"

// fixture is an API with the workspace acme, its admin 1 and its employee 2.
type fixture struct {
	t       *testing.T
	svc     *backend.Services
	handler http.Handler
	doc     *openapi3.T
	log     strings.Builder
	acme    caller.Caller
	// root is the admin's * token.
	root identity.Minted
}

func newFixture(t *testing.T) *fixture { return newFixtureFor(t, profile.Default()) }

func newFixtureFor(t *testing.T, app *profile.Profile) *fixture {
	t.Helper()
	db := testenv.Must(redisdb.Open(redisdb.Config{URL: testenv.QuickRedis(t)}))
	g := testenv.Must(guard.New(guard.Config{Store: identity.NewGatewayStore(db)}))
	t.Cleanup(func() { _, _ = g.Close(), db.Close() })
	f := &fixture{t: t, svc: backend.New(webhooks.Config{DB: db, Profile: app, Keys: testenv.Must(secrets.ParseKeyring(secrets.NewKey()))})}
	f.handler = New(Config{
		Services: f.svc, Guard: g, Log: slog.New(slog.NewTextHandler(&f.log, nil)),
		ClientAddr: func(*http.Request) netip.Addr { return netip.MustParseAddr(clientIP) },
	})
	f.doc = testenv.Must(openapi3.NewLoader().LoadFromData(f.send(httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/api/openapi.json", nil)).Body.Bytes()))
	f.acme = f.workspace("acme", "1")
	testenv.Must(f.svc.Identity.SetOwner(t.Context(), f.acme, "2", identity.OwnerPatch{Name: new("Employee"), Email: new("employee@example.com"), Role: new("employee")}))
	f.root = f.mint(f.acme, "1", "*")
	return f
}

func (f *fixture) workspace(name, adminID string) caller.Caller {
	by := caller.Caller{Kind: caller.Operator, Workspace: name, Name: "test"}
	testenv.Must(f.svc.Identity.SetOwner(f.t.Context(), by, adminID, identity.OwnerPatch{Name: new("Admin"), Email: new("admin@example.com"), Role: new("admin")}))
	return by
}

func (f *fixture) mint(by caller.Caller, owner string, abilities ...string) identity.Minted {
	return testenv.Must(f.svc.Identity.MintToken(f.t.Context(), by, identity.NewToken{TokenPatch: identity.TokenPatch{Name: new("Token of " + by.Workspace)}, OwnerID: owner, Abilities: abilities}))
}

func (f *fixture) subscribe() webhooks.Saved {
	return testenv.Must(f.svc.Webhooks.AddSubscription(f.t.Context(), f.acme, webhooks.Patch{Name: new("Hook of acme"), URL: new("https://hooks.example.com/"), Events: &[]string{"*"}}, nil))
}

func (f *fixture) send(r *http.Request) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	f.handler.ServeHTTP(w, r)
	return w
}

// do sends a line such as "GET /tokens", with headers given as name and value.
// It checks the status, and the answer against the OpenAPI document.
func (f *fixture) do(token, line, body string, status int, headers ...string) *httptest.ResponseRecorder {
	f.t.Helper()
	method, path, _ := strings.Cut(line, " ")
	r := httptest.NewRequestWithContext(f.t.Context(), method, basePath+path, strings.NewReader(body))
	if token != "" {
		r.Header.Set("Authorization", "Bearer "+token)
	}
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	w := f.send(r)
	if status != anyStatus && w.Code != status {
		f.t.Fatalf("%s %.80s: want %d, got %d %s", line, body, status, w.Code, w.Body)
	}
	if h := w.Header(); h.Get("Cache-Control") != "no-store" || h.Get("Link") != "" || w.Code != http.StatusNoContent && h.Get("Content-Type") != jsonType {
		f.t.Errorf("%s: the headers are %v", line, h)
	}
	if _, pattern, routed := strings.Cut(r.Pattern, " "); routed {
		f.checkDocumented(f.doc.Paths.Value(pattern).GetOperation(method), w)
	}
	return w
}

const anyStatus = 0

func (f *fixture) checkDocumented(op *openapi3.Operation, w *httptest.ResponseRecorder) {
	f.t.Helper()
	documented := op.Responses.Status(w.Code)
	switch {
	case documented == nil:
		f.t.Errorf("%s does not document %d %s", op.OperationID, w.Code, w.Body)
	case w.Code != http.StatusNoContent:
		if err := f.doc.ValidateSchemaJSON(documented.Value.Content[jsonType].Schema.Value, decode[any](w)); err != nil {
			f.t.Errorf("%s answers against its schema: %v", op.OperationID, err)
		}
	}
}

// admin is do with the admin's * token.
func (f *fixture) admin(line, body string, status int) *httptest.ResponseRecorder {
	f.t.Helper()
	return f.do(f.root.Plaintext, line, body, status)
}

func decode[T any](w *httptest.ResponseRecorder) (value T) {
	err := json.Unmarshal(w.Body.Bytes(), &value)
	return testenv.Must(value, err)
}
