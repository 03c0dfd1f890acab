package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

const hardwareRoutes = `		routes {
			GET /api/v1/hardware/** hardware:read
		}`

func TestWorkspaceFromAPlaceholder(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	gateway := w.GatewayOn(caddyfileWith("workspace {labels.2}\n"+hardwareRoutes), w.app.URL)
	roles := map[string]string{"acme": "it-admin", "globex": "super-admin"}
	for workspace, role := range roles {
		inside := w.With("GATEPOST_WORKSPACE=" + workspace)
		inside.SetOwner(ownerID, role)
		token := inside.Mint(ownerID, "hardware:read").Plaintext
		get := func(host string) stack.Response {
			return gateway.Do(stack.Request{Target: hardwarePath, Host: host, Token: token})
		}

		got := wantForwarded(t, get(workspace+".example.com"))
		wantHeader(t, got.Header, "X-Itam-Workspace", workspace)
		wantHeader(t, got.Header, "X-Itam-Owner-Role", role)
		for _, host := range []string{"initech.example.com", "default.example.com", "example.com"} {
			wantInvalidToken(t, get(host))
		}
	}
	// An empty placeholder must not fall back to the default workspace.
	token := w.Mint(ownerID, "hardware:read").Plaintext
	wantInvalidToken(t, gateway.Do(stack.Request{Target: hardwarePath, Host: "example.com", Token: token}))
}

func TestKeepAuthorization(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	gateway := w.GatewayOn(caddyfileWith("keep_authorization\n"+hardwareRoutes), w.app.URL)
	token := w.Mint(ownerID, "hardware:read").Plaintext

	wantHeader(t, wantForwarded(t, gateway.Get(hardwarePath, token)).Header, "Authorization", "Bearer "+token)
}

func TestRoleChangeAppliesToTheNextRequest(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	gateway := w.Gateway(w.app.URL)
	token := w.Mint(ownerID, "hardware:read").Plaintext
	load := startLoad(t, gateway)
	if refused := load.run(token, http.StatusOK); refused != nil {
		t.Fatalf("the token was refused:\n%s", refused.Raw)
	}
	for _, role := range []string{"employee", "super-admin", "it-admin", "admin"} {
		w.SetOwner(ownerID, role)
		wantHeader(t, wantForwarded(t, gateway.Get(hardwarePath, token)).Header, "X-Itam-Owner-Role", role)
	}
}

func TestReactivationBringsNoTokenBack(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	gateway := w.Gateway(w.app.URL)
	old := w.Mint(ownerID, "hardware:read")
	w.Run("owner", "deactivate", ownerID)
	w.Run("owner", "activate", ownerID)

	wantInvalidToken(t, gateway.Get(hardwarePath, old.Plaintext))
	wantForwarded(t, gateway.Get(hardwarePath, w.Mint(ownerID, "hardware:read").Plaintext))
}

func TestAllowlistGoesByThePeerAddress(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	gateway := w.Gateway(w.app.URL)
	here := w.Mint(ownerID, "hardware:read", "--cidr", "127.0.0.0/8")
	elsewhere := w.Mint(ownerID, "hardware:read", "--cidr", "203.0.113.0/24")
	claim := []string{"X-Forwarded-For: 203.0.113.9"}

	wantForwarded(t, gateway.Do(stack.Request{Target: hardwarePath, Token: here.Plaintext, Headers: claim}))
	wantInvalidToken(t, gateway.Do(stack.Request{Target: hardwarePath, Token: elsewhere.Plaintext, Headers: claim}))
}

func TestLastUseIsRecorded(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	gateway := w.Gateway(w.app.URL)
	used, unused := w.Mint(ownerID, "hardware:read"), w.Mint(ownerID, "hardware:read")
	start := time.Now().Truncate(time.Second)
	wantForwarded(t, gateway.Get(hardwarePath, used.Plaintext))

	type listed struct {
		ID   string    `json:"id"`
		At   time.Time `json:"last_used_at"`
		From string    `json:"last_used_ip"`
	}
	tokens := map[string]listed{}
	testenv.Eventually(t, "the use to be recorded", func() bool {
		for _, token := range stack.JSON[[]listed](w.Stack, "token", "list") {
			tokens[token.ID] = token
		}
		return !tokens[used.ID].At.IsZero()
	})
	if got := tokens[used.ID]; got.From != "127.0.0.1" || got.At.Before(start) || got.At.After(time.Now()) {
		t.Errorf("last used at %s from %q, want just after %s from 127.0.0.1", got.At, got.From, start)
	}
	if got := tokens[unused.ID]; got != (listed{ID: unused.ID}) {
		t.Errorf("the unused token is listed as %+v", got)
	}
}

func TestBadRouteMapNamesItsLine(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	for name, c := range map[string]struct{ rule, culprit string }{
		"unknown method":  {"FETCH /api/v1/users users:read", "FETCH"},
		"unknown ability": {"GET /api/v1/users users:peek", "users:peek"},
		"tie":             {"GET /api/v1/hardware/** users:read", "/api/v1/hardware/**"},
	} {
		t.Run(name, func(t *testing.T) {
			caddyfile := caddyfileWith("routes {\nGET /api/v1/hardware/** hardware:read\n" + c.rule + "\nGET /api/docs public\n}")
			before, _, _ := strings.Cut(caddyfile, c.rule)
			place := fmt.Sprintf("Caddyfile:%d", strings.Count(before, "\n")+1)

			gateway := w.For(t).LaunchGateway(caddyfile, w.app.URL)
			code := gateway.Wait()
			if log := gateway.Log(); code == 0 || !strings.Contains(log, place) || !strings.Contains(log, c.culprit) {
				t.Errorf("want a failure that names %s and %s, got code %d", place, c.culprit, code)
			}
		})
	}
}
