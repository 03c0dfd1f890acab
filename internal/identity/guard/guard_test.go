package guard

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"gatepost/internal/identity/access"
	"gatepost/internal/identity/routes"
)

// Each request has every fault of the rows below it, so only the first may decide.
func TestTheFirstRowThatAppliesDecides(t *testing.T) {
	rules, err := routes.NewRouteMap([]routes.Route{
		{Methods: []string{"GET"}, Path: "/docs/**", Ability: routes.PublicRoute},
		{Methods: []string{"GET"}, Path: "/things", Ability: "read"},
	}, nil)
	if err != nil {
		t.Fatal(err)
	}
	good, bad := []string{"Bearer good"}, []string{"Bearer bad"}
	for _, c := range []struct {
		target        string
		authorization []string
		early, down   bool
		want          access.Outcome
		answer        string
	}{
		{"/docs/../x?_method=PUT", nil, true, true, access.AmbiguousPath, "400 Ambiguous request: the path contains a dot segment"},
		{"/docs?_method=PUT", nil, true, true, access.Public, ""},
		{"/x?_method=PUT", nil, true, true, access.OverriddenMethod, "400 Method override is not allowed: remove the _method query"},
		{"/x", slices.Concat(good, good), true, true, access.RepeatedAuthorization, "400 Ambiguous request: more than one Authorization"},
		{"/x", nil, true, true, access.MissingToken, "401 Missing bearer token"},
		{"/x", bad, true, true, access.EarlyData, "425 "},
		{"/x", bad, false, true, access.StoreUnavailable, "503 "},
		{"/x", bad, false, false, access.UnknownToken, "401 Invalid or expired token"},
		{"/x", good, false, false, access.MissingAbility, "403 Token lacks ability: *"},
		{"/things", good, false, false, access.Admitted, ""},
	} {
		run(t, func(t *testing.T, f *fixture) {
			f.put("good")
			if c.down {
				f.store.with(func() { f.store.err = errors.New("down") })
			}
			req := NewRequest(httptest.NewRequest(http.MethodGet, c.target, nil), "acme", clientAddr)
			req.Header["Authorization"], req.EarlyData = c.authorization, c.early
			d := f.Check(&req, &Policy{Router: routes.Router{Routes: rules}})
			if d.Outcome != c.want || d.Outcome.Refused() != (c.answer != "") {
				t.Fatalf("got %v, want %v", d.Outcome, c.want)
			}
			if reads := f.store.takeReads(); c.early && len(reads) > 0 {
				t.Errorf("%v cost a read", c.want)
			}
			if c.answer != "" {
				checkAnswer(t, req, d, c.answer)
			}
		})
	}
}

func checkAnswer(t *testing.T, req Request, d Decision, want string) {
	t.Helper()
	w, _ := refuse(req, d)
	if got := fmt.Sprint(w.Code, " ", strings.TrimPrefix(w.Body.String(), `{"message":"`)); !strings.HasPrefix(got, want) {
		t.Errorf("answered %s, want %s", got, want)
	}
	challenged, retry := strings.HasPrefix(w.Header().Get("WWW-Authenticate"), "Bearer "), w.Header().Get("Retry-After") != ""
	if challenged != (w.Code == 401 || w.Code == 403) || retry != (w.Code == 503) || w.Header().Get("Content-Type") != "application/json" {
		t.Errorf("a %d has the headers %v", w.Code, w.Header())
	}
}

func TestConcealedCausesLookAndCostTheSame(t *testing.T) {
	run(t, func(t *testing.T, f *fixture) {
		f.put("invalid_workspace")
		f.put("revoked_token", revoked)
		f.put("suspended_token", func(g *access.Grant) { g.Token.SuspendedAt = time.Now() })
		f.put("lapsed_token", func(g *access.Grant) { g.Token.IdleDays = 1 })
		f.put("expired_token", func(g *access.Grant) { g.Token.ExpiresAt = time.Now().Add(-time.Second) })
		f.put("wrong_workspace", func(g *access.Grant) { g.Token.Workspace = "other" })
		f.put("inactive_owner", func(g *access.Grant) { g.Owner.Active = false })
		f.put("outside_allowlist", func(g *access.Grant) { g.Token.Allowlist = access.Allowlist{netip.MustParsePrefix("192.0.2.0/24")} })
		answers := map[string]bool{}
		for cause := access.InvalidWorkspace; cause <= access.OutsideAllowlist; cause++ {
			for range 2 { // the second finds the record cached, under a lease due for renewal
				time.Sleep(renewAfter + time.Millisecond)
				f.store.with(func() { f.store.delay += 50 * time.Microsecond })
				req, began := request(cause.String()), time.Now()
				if cause == access.InvalidWorkspace {
					req.Workspace = ""
				}
				w, log := refuse(req, f.CheckAbility(req, "write"))
				answers[fmt.Sprint(w.Code, w.Header(), w.Body, time.Since(began), f.store.takeReads())] = true
				if !strings.Contains(log, "cause="+cause.String()) {
					t.Errorf("the log lacks the cause %v: %s", cause, log)
				}
			}
		}
		for answer := range answers {
			if len(answers) > 1 || !strings.HasSuffix(answer, `{"message":"Invalid or expired token"} 2ms [1]`) {
				t.Errorf("one of %d distinct answers: %s", len(answers), answer)
			}
		}
	})
}

func TestLogHoldsNoToken(t *testing.T) {
	token := access.NewPlaintext("itam_")
	for _, padding := range []int{0, maxLoggedBytes - 25, 10_000} {
		r := httptest.NewRequest(token, "/%1b"+strings.Repeat("-", padding)+token+"?token="+token, nil)
		_, log := refuse(NewRequest(r, token, clientAddr), Decision{Outcome: access.MissingToken})
		if strings.Contains(log, token[5:13]) || strings.Contains(log, `\x1b`) || len(log) > 1000 || !strings.Contains(log, "client_ip=203.0.113.7") {
			t.Errorf("logged %s", log)
		}
	}
}

func TestAFloodOfOneCauseHidesNoOther(t *testing.T) {
	run(t, func(t *testing.T, _ *fixture) {
		var log strings.Builder
		r := NewRefuser(slog.New(slog.NewTextHandler(&log, nil)))
		send := func(o access.Outcome) { r.Refuse(httptest.NewRecorder(), request(""), Decision{Outcome: o}) }
		for range logsPerSecond + 500 {
			send(access.MissingToken)
		}
		send(access.EarlyData)
		time.Sleep(time.Second)
		send(access.MissingToken)
		if got := log.String(); strings.Count(got, "\n") != logsPerSecond+2 || !strings.Contains(got, "early_data") || !strings.HasSuffix(got, "suppressed=500\n") {
			t.Errorf("logged %s", got)
		}
	})
}
