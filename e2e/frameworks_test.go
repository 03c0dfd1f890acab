package e2e

import (
	"net/http"
	"testing"

	"gatepost/internal/testenv"
)

// routing is the action that each framework runs for a request that reaches it.
type routing struct{ laravel, rails, django string }

func (r routing) in(f framework) string {
	return map[framework]string{laravel: r.laravel, rails: r.rails, django: r.django}[f]
}

// readingRoutings says what the frameworks make of each request in readings.tsv.
var readingRoutings = map[string]routing{
	"GET /api/v1/software/1.json":                      {"show", "show", "show"},
	"GET /api/v1/software/export.json":                 {"show", "export", "export"},
	"GET /api/v1/software/exported.json":               {"show", "show", "show"},
	"GET /api/v1/software.json":                        {"page", "index", "index"},
	"GET /api.js":                                      {"page", "page", "page"},
	"GET /assets/app.css":                              {"page", "page", "page"},
	"GET /index.php":                                   {"page", "page", "page"},
	"GET /index.php/api/v1/users":                      {"users", "page", "page"},
	"DELETE /index.php/api/v1/software/1":              {"destroy", "page", "page"},
	"GET /index.php/api/v1/software":                   {"index", "page", "page"},
	"POST /api/v1/software/1 _method=DELETE":           {"destroy", "destroy", "renew"},
	"POST /api/v1/software/1 _method=GET":              {"show", "show", "renew"},
	"POST /api/v1/software/1 _method=PUT":              {"update", "update", "renew"},
	`POST /api/v1/software/1 {"_method":"DELETE"}`:     {"destroy", "renew", "renew"},
	`POST /api/v1/software {"shipping_method":"post"}`: {"create", "create", "create"},
}

// routedCase is a request, with what the gateway and the frameworks make of it.
type routedCase struct {
	readingCase
	routing
}

func (d deployment) routedCases(t *testing.T) (cases []routedCase) {
	for _, c := range readingCases(t) {
		routed, ok := readingRoutings[c.String()]
		if !ok {
			t.Fatalf("add %q to readingRoutings", c)
		}
		cases = append(cases, routedCase{c, routed})
	}
	return append(cases, d.otherSpellings()...)
}

func TestFrameworksDoOnlyWhatTheTokenAllows(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	for _, d := range deployments {
		t.Run(d.name, func(t *testing.T) {
			t.Parallel()
			app := d.start(t)
			t.Run("by default", func(t *testing.T) { app.checkCases(t, "") })
			t.Run("late override", app.checkLateOverrides)
			t.Run("large upload", app.checkLargeUploads)
			t.Run(jsonSuffix, func(t *testing.T) {
				app.setOption(t, jsonSuffix)
				app.checkCases(t, jsonSuffix)
			})
			t.Run("revoked", app.checkRevokedTokens)
		})
	}
}

func (a *guardedApp) checkCases(t *testing.T, option string) {
	for _, c := range a.routedCases(t) {
		t.Run(c.ability+" "+c.String(), func(t *testing.T) {
			req, action := c.request(a.tokens[c.ability]), c.in(a.framework)
			switch status, message := c.refusal(t, option); {
			case status != 0:
				// A token that may do anything shows what the refusal prevents.
				t.Run("control", func(t *testing.T) { a.wantAction(t, c.request(a.tokens["*"]), action, ownerID) })
				a.wantNoAction(t, req, status, message)
				if req.Chunked = req.Body != ""; req.Chunked {
					t.Run("in chunks", func(t *testing.T) { a.wantNoAction(t, req, status, message) })
				}
			case c.ability == "none":
				a.wantAction(t, req, action, "")
			default:
				a.wantAction(t, req, action, ownerID)
			}
		})
	}
}

// checkRevokedTokens sends each request that needs a token with a revoked one.
func (a *guardedApp) checkRevokedTokens(t *testing.T) {
	a.setOption(t, "")
	token := a.tokens["*"]
	a.world.For(t).Run("token", "revoke", token.ID)
	for _, c := range a.routedCases(t) {
		if status, _ := c.refusal(t, ""); status == 0 && c.ability == "none" {
			continue
		}
		t.Run(c.String(), func(t *testing.T) {
			a.wantNoAction(t, c.request(token), http.StatusUnauthorized, invalidToken)
		})
	}
}
