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
	svc     *ops.Service
	handler http.Handler
	doc     *openapi3.T
	log     strings.Builder
	acme    *ops.Scope
	// root is the admin's * token.
	root identity.Minted
}

func newFixture(t *testing.T) *fixture {
	t.Helper()
	db := testenv.Must(redisdb.Open(redisdb.Config{URL: testenv.QuickRedis(t)}))
	g := testenv.Must(guard.New(guard.Config{Store: db}))
	t.Cleanup(func() { _, _ = g.Close(), db.Close() })
	f := &fixture{t: t, svc: &ops.Service{Store: db, Profile: profile.Default(), Keys: testenv.Must(secrets.ParseKeyring(secrets.NewKey()))}}
	f.handler = New(Config{
		Ops: f.svc, Guard: g, Log: slog.New(slog.NewTextHandler(&f.log, nil)),
		ClientAddr: func(*http.Request) netip.Addr { return netip.MustParseAddr(clientIP) },
	})
	f.doc = testenv.Must(openapi3.NewLoader().LoadFromData(f.send(httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/api/openapi.json", nil)).Body.Bytes()))
	f.acme = f.workspace("acme", "1")
	testenv.Must(f.acme.SetOwner(t.Context(), ops.OwnerInput{ID: "2", Name: "Employee", Email: "employee@example.com", Role: "employee"}))
	f.root = f.mint(f.acme, "1", "*")
	return f
}

func (f *fixture) workspace(name, adminID string) *ops.Scope {
	scope := testenv.Must(f.svc.In(name, store.Actor{Name: "test"}))
	testenv.Must(scope.SetOwner(f.t.Context(), ops.OwnerInput{ID: adminID, Name: "Admin", Email: "admin@example.com", Role: "admin"}))
	return scope
}

func (f *fixture) mint(scope *ops.Scope, owner string, abilities ...string) identity.Minted {
	return testenv.Must(scope.MintToken(f.t.Context(), ops.TokenInput{Name: "Token of " + scope.Workspace(), OwnerID: owner, Abilities: abilities}))
}

func (f *fixture) subscribe() webhooks.Saved {
	return testenv.Must(f.acme.AddSubscription(f.t.Context(), webhooks.Patch{Name: new("Hook of acme"), URL: new("https://hooks.example.com/"), Events: &[]string{"*"}}))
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
