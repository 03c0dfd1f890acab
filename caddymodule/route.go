package caddymodule

import (
	"cmp"
	"fmt"

	"gatepost/internal/base/field"
	"gatepost/internal/identity"
	"gatepost/internal/identity/routes"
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

	// Where the rule was written, such as `Caddyfile:12`, for error messages. The
	// Caddyfile adapter sets it for a rule that only the stored profile can make valid.
	Source string `json:"source,omitempty"`
}

// TokenSource is one more form in which a token may come.
type TokenSource struct {
	// `scheme` for another scheme of `Authorization`, `header` for a header of its
	// own, `basic` for the password of Basic authentication (or the user name if
	// there is none), or `bare` for `Authorization` with no scheme.
	Form string `json:"form"`

	// The name of the scheme or the header.
	Name string `json:"name,omitempty"`
}

// routeSource names the rule at an index in an error.
func (h *Handler) routeSource(i int) string {
	return cmp.Or(h.Routes[i].Source, fmt.Sprintf("routes[%d]", i))
}

// routeMap gathers the options that decide requests. source names the rule at an
// index in errors.
func (h *Handler) routeMap(source func(int) string) *identity.RouteMap {
	m := &identity.RouteMap{
		Workspace: cmp.Or(h.Workspace, field.DefaultWorkspace), Mode: h.Mode, AllowPreflight: h.AllowPreflight,
		AllowEncodedSlashes: h.AllowEncodedSlashes, FormatSuffixes: h.FormatSuffixes, AppHeaders: h.appHeaderNames(),
	}
	for _, s := range h.TokenFrom {
		m.TokenFrom = append(m.TokenFrom, routes.TokenSource(s))
	}
	for i, r := range h.Routes {
		m.Routes = append(m.Routes, routes.Route{Methods: r.Methods, Path: r.Path, Ability: r.Ability, Optional: r.Optional, Source: source(i)})
	}
	return m
}
