package guard

import (
	"net/http"

	"gatepost/internal/access"
)

// Policy is a route map with the exceptions that an operator has turned on.
type Policy struct {
	Routes *access.RouteMap
	// AllowPreflight makes CORS preflights public.
	AllowPreflight bool
	// AllowEncodedSlashes accepts %2F as access.RouteMap.MatchEncoded describes.
	AllowEncodedSlashes bool
}

// PassesPreflight reports whether req is a preflight as a browser sends it, and
// the policy lets those through.
func (p *Policy) PassesPreflight(req *Request) bool {
	return p.AllowPreflight && req.Method == http.MethodOptions && !req.HasBody &&
		req.Header.Get("Origin") != "" && req.Header.Get("Access-Control-Request-Method") != "" &&
		access.MethodOverride(req.Header, req.URL.RawQuery) == ""
}

// match returns a request's rule and the path that it was matched by.
func (p *Policy) match(req *Request) (*access.Route, string, error) {
	if p.AllowEncodedSlashes && access.HasEncodedSlash(req.URL) {
		return p.Routes.MatchEncoded(req.Method, req.URL)
	}
	if err := access.CheckPath(req.URL); err != nil {
		return nil, "", err
	}
	return p.Routes.Match(req.Method, req.URL.Path), req.URL.Path, nil
}

// Judge is Check under a policy.
func (g *Guard) Judge(req *Request, p *Policy) Decision {
	route, _, err := p.match(req)
	switch {
	case err != nil:
		return Decision{Outcome: access.AmbiguousPath, detail: err.Error()}
	case route.Needs() == access.PublicRoute || p.PassesPreflight(req):
		return Decision{Outcome: access.Public, Route: route}
	}
	decision := g.Authorize(*req, route.Needs())
	decision.Route = route
	return decision
}

// BadForward is the refusal of a forward-auth request that access.ReadForwarded
// could not read.
func BadForward(err error) Decision {
	return Decision{Outcome: access.BadForward, detail: err.Error()}
}
