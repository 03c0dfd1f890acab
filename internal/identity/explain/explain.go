// Package explain says what a gateway would do with a request, and why. The
// verdict comes from the gateway's own guard, on a store that records nothing.
package explain

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"gatepost/internal/base/field"
	"gatepost/internal/caller"
	"gatepost/internal/identity"
	"gatepost/internal/identity/access"
	"gatepost/internal/identity/guard"
	"gatepost/internal/identity/routes"
	"gatepost/internal/profile"
	"gatepost/internal/redisdb"
)

const maxPath = 8192

// Question is a request, as a user typed it.
type Question struct {
	// Method defaults to GET. Path may have a query, or be a whole URL.
	Method, Path string
	// Address is the client's. Empty means one that no allowlist has.
	Address string
	// Header holds the token as the client sends it. TokenID, if set, stands in for a
	// Bearer token. With neither, the request has no token.
	Header  http.Header
	TokenID string
	// Maps are those of the handlers that the request could meet. Nil means the running ones.
	Maps []identity.RouteMap

	// Ask fills these in. profile is the fingerprint that the handlers should have.
	workspace, profile string
	hash               *access.Hash
}

// Answer is what would become of a request.
type Answer struct {
	Passes   bool      `json:"passes" doc:"Whether every verdict lets the request through"`
	Verdicts []Verdict `json:"verdicts" nullable:"false" doc:"One, unless the gateways' handlers differ on this request"`
}

// Verdict is the decision of the handlers that agree on a request.
type Verdict struct {
	Passes   bool     `json:"passes" doc:"Whether the request reaches the app"`
	Outcome  string   `json:"outcome" doc:"The real cause as logs name it, or undecided when no route map is known"`
	Check    string   `json:"check" doc:"The check that decides"`
	Rule     string   `json:"rule" doc:"The rule that matches; empty if none does"`
	Ability  string   `json:"ability" doc:"What the route needs; empty if no token is looked up"`
	TokenID  string   `json:"token_id" doc:"Empty if the token is unknown or not looked up"`
	Cause    string   `json:"cause" doc:"The reason, in words"`
	Status   int      `json:"status" doc:"The status that the client gets from the gateway; 0 if the app answers"`
	Message  string   `json:"message" doc:"The message that the client gets with that status"`
	Fix      string   `json:"fix" doc:"The way out; empty if there is nothing to fix"`
	Notes    []string `json:"notes" nullable:"false" doc:"What else bears on the request"`
	Handlers int      `json:"handlers" doc:"How many running handlers decide so"`
}

// Ask checks a request to the caller's workspace. It counts as no use of the token. Bad input gives a
// *field.Error for each field.
func Ask(ctx context.Context, db *redisdb.DB, app *profile.Profile, by caller.Caller, q Question) (Answer, error) {
	if err := by.May(app, caller.ManageTokens); err != nil {
		return Answer{}, err
	}
	st := identity.NewGatewayStore(db)
	if q.workspace, q.profile = by.Workspace, app.Fingerprint(); q.TokenID != "" {
		token, err := identity.NewService(db, app).Token(ctx, by, q.TokenID)
		if err != nil {
			return Answer{}, err
		}
		q.hash = &token.Hash
	}
	req, err := q.request(ctx)
	if err == nil && q.Maps == nil {
		q.Maps, err = st.RouteMaps(ctx)
	}
	if err != nil {
		return Answer{}, err
	}
	maps := slices.DeleteFunc(slices.Clone(q.Maps), func(m identity.RouteMap) bool { return !m.Serves(q.workspace) })
	if len(maps) == 0 {
		v, err := q.checkWithoutMap(st, req)
		return Answer{Verdicts: []Verdict{v}}, err
	}
	var verdicts []Verdict
	for i := range maps {
		v, err := q.check(st, req, &maps[i])
		if err != nil {
			return Answer{}, err
		}
		verdicts = merge(verdicts, v)
	}
	// A handler that has no rule for the request is likely there for other paths.
	if ruled := slices.DeleteFunc(slices.Clone(verdicts), func(v Verdict) bool { return v.Rule == "" }); len(ruled) > 0 {
		verdicts = ruled
	}
	return Answer{Passes: !slices.ContainsFunc(verdicts, func(v Verdict) bool { return !v.Passes }), Verdicts: verdicts}, nil
}

func merge(verdicts []Verdict, v Verdict) []Verdict {
	for i, other := range verdicts {
		if other.Outcome == v.Outcome && other.Rule == v.Rule && slices.Equal(other.Notes, v.Notes) {
			verdicts[i].Handlers += v.Handlers
			return verdicts
		}
	}
	return append(verdicts, v)
}

// request quotes none of the input in its errors, as a token may have strayed there.
func (q *Question) request(ctx context.Context) (guard.Request, error) {
	var errs []error
	method := strings.ToUpper(cmp.Or(strings.TrimSpace(q.Method), http.MethodGet))
	if !field.Word(method, "-", 32) {
		errs = append(errs, field.Errorf("method", "must be an HTTP method, such as GET"))
	}
	target, err := url.ParseRequestURI(strings.TrimSpace(q.Path))
	if err != nil || target.Opaque != "" || len(q.Path) > maxPath {
		errs = append(errs, field.Errorf("path", "must start with a slash, as in /api/v1/orders, write a literal %% as %%25, and have at most %d bytes", maxPath))
	} else {
		target.Path = cmp.Or(target.Path, "/")
	}
	address := strings.TrimSpace(q.Address)
	client, err := netip.ParseAddr(address)
	if err != nil && address != "" {
		errs = append(errs, field.Errorf("address", "must be one IP address without a port, such as 203.0.113.7"))
	}
	r := &http.Request{Method: method, URL: target, Header: q.Header}
	if q.hash != nil {
		r.Header = http.Header{"Authorization": {"Bearer known-by-hash"}}
	}
	req := guard.NewRequest(r.WithContext(ctx), q.workspace, client)
	req.Again = true
	return req, errors.Join(errs...)
}

func (q *Question) check(st *identity.GatewayStore, req guard.Request, m *identity.RouteMap) (Verdict, error) {
	policy, err := guard.NewPolicy(m, nil)
	if err != nil {
		return Verdict{}, fmt.Errorf("reading a route map: %w", err)
	}
	seen := &readOnlyStore{store: st, instead: q.hash}
	g, err := guard.New(guard.Config{Store: seen, CacheSize: 1})
	if err != nil {
		return Verdict{}, err
	}
	d := g.Check(&req, policy)
	if err := errors.Join(g.Close(), req.Context.Err()); err != nil {
		return Verdict{}, err
	}
	if d.Err != nil {
		return Verdict{}, fmt.Errorf("%w: %w", redisdb.ErrUnavailable, d.Err)
	}
	v := describe(&d, seen.grant(d.TokenID), &req)
	v.Handlers = m.Handlers
	q.noteUnreadToken(&v, &d, policy)
	noteForwarding(&v, &d, &req, policy, m)
	q.applyOptions(&v, &req, m)
	return v, nil
}

// checkWithoutMap makes the checks that do not depend on a rule.
func (q *Question) checkWithoutMap(st *identity.GatewayStore, req guard.Request) (Verdict, error) {
	v, err := q.check(st, req, &identity.RouteMap{})
	missing := "No route map is known for workspace " + q.workspace + "."
	if v.Passes || v.Outcome == access.MissingAbility.String() {
		return Verdict{
			Outcome: access.Outcome(0).String(), Check: "route", TokenID: v.TokenID, Notes: v.Notes, Cause: "The token is valid. " + missing,
			Fix: "Start a gateway for this workspace on the same Redis and prefix, or give `gatepost token explain` the --caddyfile.",
		}, err
	}
	v.Ability, v.Notes = "", append(v.Notes, missing+" This holds unless the route is public.")
	return v, err
}

// noteUnreadToken speaks up when the question has a token that the handler did not see.
func (q *Question) noteUnreadToken(v *Verdict, d *guard.Decision, policy *guard.Policy) {
	if d.Outcome != access.MissingToken && !d.Optional {
		return
	}
	for name := range q.Header {
		source, found := policy.Tokens.Unread(q.Header, "")
		if name != "Authorization" {
			source, found = routes.TokenSource{Form: routes.FromHeader, Name: guard.Loggable(name)}, true
		}
		if found {
			v.Notes = append(v.Notes, "The token came in a form that is not enabled, so the gateway does not see it.")
			v.Fix = "Add the line `" + source.String() + "` to the gatepost block, or send the token as Authorization: Bearer."
		}
	}
}

// noteForwarding says what else happens to a request that passes.
func noteForwarding(v *Verdict, d *guard.Decision, req *guard.Request, policy *guard.Policy, m *identity.RouteMap) {
	if d.Outcome == access.Admitted && len(m.AppHeaders) > 0 {
		v.Notes = append(v.Notes, "Because of app_header, the app also gets "+strings.Join(m.AppHeaders, ", ")+".")
	}
	if !v.Passes {
		return
	}
	if refused := policy.RefusedOverrides(req, d); len(refused) > 0 {
		result := "is refused"
		if strings.HasPrefix(m.Mode, "forward_auth") {
			result = "should be refused, but forward auth cannot see the body"
		}
		methods := strings.ReplaceAll(strings.Join(refused, ", "), "*", "any other method")
		v.Notes = append(v.Notes, "A body whose _method field asks for one of these "+result+": "+methods+".")
	}
}

func (q *Question) applyOptions(v *Verdict, req *guard.Request, m *identity.RouteMap) {
	if strings.HasSuffix(m.Mode, "shadow") && !v.Passes {
		v.Notes = append(v.Notes, fmt.Sprintf("In shadow mode the request is forwarded all the same. Once enforced, it gets %d: %s.", v.Status, v.Message))
		v.Passes, v.Status, v.Message = true, 0, ""
	}
	if m.AllowPreflight && req.Method == http.MethodOptions {
		v.Notes = append(v.Notes, "A true CORS preflight passes without a token, because of allow_preflight.")
	}
	if m.Profile != "" && m.Profile != q.profile {
		v.Notes = append(v.Notes, "The gateway runs with another profile than the one in force here; see `gatepost doctor`.")
	}
}
