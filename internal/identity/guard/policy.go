package guard

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"gatepost/internal/identity"
	"gatepost/internal/identity/access"
	"gatepost/internal/identity/routes"
	"gatepost/internal/identity/routes/override"
	"gatepost/internal/profile"
)

// Policy is a route map with the options that an operator has set.
type Policy struct {
	routes.Router
	Tokens routes.TokenSources
	// TokenPrefix helps to recognise a token in a header that is not read.
	TokenPrefix string
	// AllowPreflight makes CORS preflights public.
	AllowPreflight bool
	// AwaitsProfile answers every token as if Redis were down. A gateway that does not know
	// its profile yet cannot name the headers that tell the app who is calling.
	AwaitsProfile bool
}

var errNoProfile = errors.New("the gateway has not been able to read the profile stored in Redis")

// NewPolicy checks and compiles a handler's settings for the app with that profile.
// With a nil profile, any ability that a profile could have is accepted.
func NewPolicy(m *identity.RouteMap, app *profile.Profile) (p *Policy, err error) {
	p = &Policy{Router: routes.Router{AllowEncodedSlashes: m.AllowEncodedSlashes}, AllowPreflight: m.AllowPreflight}
	if app != nil {
		p.TokenPrefix = app.TokenPrefix
	}
	checkAbility := func(name string) error {
		switch {
		case app == nil && !profile.IsAbilityName(name):
			return fmt.Errorf("unknown ability %q, which no profile can have: use *, %s or an ability of the app", name, routes.PublicRoute)
		case app != nil && !app.HasAbility(name):
			return fmt.Errorf("unknown ability %q: use *, %s or an ability of %s", name, routes.PublicRoute, app.Origin)
		}
		return nil
	}
	if p.Routes, err = routes.NewRouteMap(m.Routes, checkAbility); err != nil {
		return nil, err
	}
	if p.FormatSuffixes, err = routes.ParseFormatSuffixes(m.FormatSuffixes); err != nil {
		return nil, err
	}
	if p.Tokens, err = routes.NewTokenSources(m.TokenFrom); err != nil {
		return nil, err
	}
	return p, nil
}

// PassesPreflight reports whether req is a preflight as a browser sends it, and
// the policy lets those through.
func (p *Policy) PassesPreflight(req *Request) bool {
	return p.AllowPreflight && req.Method == http.MethodOptions && !req.HasBody &&
		req.Header.Get("Origin") != "" && req.Header.Get("Access-Control-Request-Method") != "" &&
		routes.MethodOverride(req.Header, req.URL.RawQuery) == ""
}

// Check checks a request under every reading that an app could give it. A route
// that is not in the map needs the ability "*". Pass a refusal to a Refuser.
func (g *Guard) Check(req *Request, p *Policy) Decision {
	demand, partlyPublic, err := p.demand(req)
	if err != nil {
		return Decision{Outcome: access.AmbiguousPath, detail: err.Error()}
	}
	if p.PassesPreflight(req) {
		return Decision{Outcome: access.Public, Reading: demand.Reading}
	}
	reading, guarded := demand.Guarded()
	if !guarded {
		return p.withoutToken(req, Decision{Outcome: access.Public, Reading: reading})
	}
	token, err := p.Tokens.Find(req.Header)
	if _, needed := demand.NeedsToken(); !needed && token == "" && err == nil {
		return p.withoutToken(req, Decision{Outcome: access.Public, Reading: reading, Optional: true})
	}
	if p.AwaitsProfile && token != "" {
		return Decision{Outcome: access.StoreUnavailable, Reading: reading, Err: errNoProfile}
	}
	d := g.checkToken(req, demand, token, err)
	switch d.Outcome {
	case access.MissingToken:
		d.Unread = p.Unread(req)
	case access.Admitted:
		d.Anonymous = partlyPublic && !d.Identity.Token.Abilities.Allows(profile.Everything)
	default:
	}
	return d
}

// Unread returns the token_from line that would find a token in req, or "" if none would.
func (p *Policy) Unread(req *Request) string {
	if source, found := p.Tokens.Unread(req.Header, p.TokenPrefix); found {
		return source.String()
	}
	return ""
}

// demand gathers the readings of req under its own method and under those that its
// body asks for. partlyPublic says that one of these methods makes the route public.
func (p *Policy) demand(req *Request) (all routes.Demand, partlyPublic bool, err error) {
	if all, err = p.Demand(req.Method, req.URL, req.Original); err != nil || req.Overrides == 0 {
		return all, false, err
	}
	_, guarded := all.Guarded()
	for _, method := range req.Overrides.Names() {
		one, err := p.Demand(method, req.URL, req.Original)
		if err != nil {
			return all, false, err
		}
		_, oneGuarded := one.Guarded()
		guarded = guarded && oneGuarded
		all.Include(one)
	}
	return all, !guarded, nil
}

// withoutToken returns d, unless a header or the query turns the request into one
// that needs a token.
func (p *Policy) withoutToken(req *Request, d Decision) Decision {
	if !isPost(req) {
		return d
	}
	where := routes.MethodOverride(req.Header, req.URL.RawQuery)
	if where == "" {
		return d
	}
	asked := override.InQuery(req.URL.RawQuery)
	for name, values := range req.Header {
		if routes.IsOverrideHeader(name) {
			for _, value := range values {
				asked |= override.InHeader(value)
			}
		}
	}
	for _, method := range asked.Names() {
		if refusal, refused := p.refusalUnder(method, req, &d); refused {
			refusal.detail = where
			return refusal
		}
	}
	return d
}

// isPost reports whether req has the one method that frameworks let a client override.
func isPost(req *Request) bool { return strings.EqualFold(req.Method, http.MethodPost) }

// refusalUnder says whether a request that d lets through must be refused if the
// app takes it for another method. It looks up nothing.
func (p *Policy) refusalUnder(method string, req *Request, d *Decision) (refusal Decision, refused bool) {
	if d.Outcome == access.Admitted && d.Identity.Token.Abilities.Allows(profile.Everything) {
		return Decision{}, false
	}
	refusal = *d
	demand, err := p.Demand(method, req.URL, req.Original)
	if err != nil {
		refusal.Outcome, refusal.detail = access.AmbiguousPath, err.Error()
		return refusal, true
	}
	if d.Outcome == access.Public {
		refusal.Reading, refused = demand.NeedsToken()
	} else if refusal.Reading, refused = demand.Unmet(d.Identity.Token.Abilities); refused {
		refusal.Outcome, refusal.Ability = access.MissingAbility, refusal.Reading.Route.Needs()
		return refusal, true
	} else {
		// A public route must not get the identity that the request goes on with.
		_, guarded := demand.Guarded()
		refused = !guarded && !d.Anonymous
	}
	refusal.Outcome, refusal.detail = access.OverriddenMethod, "the _method field of the body"
	return refusal, refused
}

// BadForward is the refusal of a forward-auth request that cannot be answered safely.
func BadForward(err error) Decision {
	return Decision{Outcome: access.BadForward, detail: err.Error()}
}
