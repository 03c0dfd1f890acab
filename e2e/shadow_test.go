package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"gatepost/internal/identity"
	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

func TestShadowModeForwardsAndReportsThroughAnOutage(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	// The gateway works as the shipped ACL's user.
	for line := range strings.Lines(shippedText(t, "deploy/redis/users.acl")) {
		if rules, ok := strings.CutPrefix(line, "user gatepost-gateway "); ok {
			args := []any{"ACL", "SETUSER", "gateway", "nopass"}
			for rule := range strings.FieldsSeq(rules) {
				args = append(args, rule)
			}
			if err := w.redis.Client().Do(t.Context(), args...).Err(); err != nil {
				t.Fatal(err)
			}
		}
	}
	reader, all := w.Mint(ownerID, "hardware:read"), w.Mint(ownerID, "*")
	gateway := w.With("GATEPOST_REDIS_URL=redis://gateway:any@"+w.redis.Addr()).
		GatewayOn(caddyfileWith("mode shadow\nworkspace {labels.2}\n"+hardwareRoutes), w.app.URL)
	send := func(workspace, method, target, token string) *stack.Echo {
		t.Helper()
		got := wantForwarded(t, gateway.Do(stack.Request{
			Host: workspace + ".example.com", Method: method, Target: target, Token: token, Headers: []string{"X-Itam-Owner-Id: 1"},
		}))
		wantHeader(t, got.Header, "Authorization", "Bearer "+token)
		return got
	}
	testenv.Eventually(t, "an identity", func() bool {
		return send("default", "GET", hardwarePath, reader.Plaintext).Header.Get("X-Itam-Owner-Id") == ownerID
	})
	wantNoHeader(t, send("default", "PUT", "/api/v2/users/412?key=secret", reader.Plaintext).Header, "X-Itam")
	send("default", "GET", "/api/v2/users/"+all.Plaintext, all.Plaintext)
	for i := range 5 {
		send(fmt.Sprint("stranger", i), "GET", hardwarePath, "the-apps-own")
	}
	awaitRows := func(want ...string) (report identity.ShadowReport) {
		t.Helper()
		testenv.Eventually(t, fmt.Sprint("the rows ", want), func() bool {
			report = stack.JSON[identity.ShadowReport](w.Stack, "routes", "report")
			return !slices.ContainsFunc(want, func(row string) bool {
				return !slices.ContainsFunc(report.Rows, func(r identity.ShadowRow) bool {
					return fmt.Sprint(r.Requests, " ", r.Method, " ", r.Path, " ", r.Cause, " ", r.UnknownWorkspace) == row
				})
			})
		})
		return report
	}
	report := awaitRows("1 PUT /api/v2/users/* missing_ability false", "1 GET /api/v2/users/* admitted false", "5 GET /api/v1/hardware unknown_token true")
	if want := []string{"GET /api/v2/users/* users:read", "PUT /api/v2/users/* users:write"}; !slices.Equal(report.SuggestedRoutes, want) {
		t.Errorf("the suggestions are %q, want %q", report.SuggestedRoutes, want)
	}
	if keys := w.redis.Client().Keys(t.Context(), "*stranger*").Val(); len(keys) > 0 {
		t.Errorf("host names made the keys %q", keys)
	}

	w.redis.Pause()
	for range 20 {
		send("default", "GET", hardwarePath+"/1", "the-apps-own")
	}
	w.redis.Resume()
	awaitRows("20 GET /api/v1/hardware/* store_unavailable false")

	t.Log(w.Run("routes", "report", "--reset"))
	if rows := awaitRows().Rows; len(rows) > 0 {
		t.Errorf("left after a reset: %v", rows)
	}
	if !strings.Contains(gateway.Log(), "nothing is enforced") {
		t.Error("no warning at the start")
	}
}
