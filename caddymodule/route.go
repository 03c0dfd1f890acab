package caddymodule

import (
	"gatepost/internal/access"
	"gatepost/internal/profile"
)

// Route says which ability some requests need.
type Route struct {
	// The HTTP methods, or `*` alone for all. `GET` also covers `HEAD`.
	Methods []string `json:"methods"`

	// The path, in which `*` is one segment and a final `**` any number, none
	// included. Beside literal text, as in `*.pdf`, a `*` is one or more
	// characters. ASCII case, `;parameters` and a trailing slash are ignored.
	Path string `json:"path"`

	// The ability that a token needs, `*` for a token that has them all, or
	// `public` for no token. With `a|b`, either ability will do.
	Ability string `json:"ability"`

	// Forward a request that has no token, with no identity. A request that has
	// one is checked as usual.
	Optional bool `json:"optional,omitempty"`
}

func (r Route) rule() access.Route {
	return access.Route{Methods: r.Methods, Path: r.Path, Ability: r.Ability, Optional: r.Optional}
}

// compileRoutes builds the route map. source names the rule at an index in errors.
func compileRoutes(routes []Route, app *profile.Profile, source func(int) string) (*access.RouteMap, error) {
	rules := make([]access.Route, len(routes))
	for i, r := range routes {
		rules[i] = r.rule()
		rules[i].Source = source(i)
	}
	return access.NewRouteMap(rules, app.HasAbility)
}
