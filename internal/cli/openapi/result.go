package openapi

import (
	"strings"

	"gatepost/internal/identity/routes"
)

// Kind is why an operation deserves a look.
type Kind string

// The kinds of note.
const (
	NoScopes         Kind = "no_scopes"
	NoTag            Kind = "no_tag"
	SeveralScopes    Kind = "several_scopes"
	Alternatives     Kind = "alternatives"
	OptionalSecurity Kind = "optional_security"
	UnusableScope    Kind = "unusable_scope"
	WiderPath        Kind = "wider_path"
	UnusablePath     Kind = "unusable_path"
	Collision        Kind = "collision"
	Unresolved       Kind = "unresolved_reference"
)

// Rule has the form of a route in Caddy's JSON.
type Rule struct {
	Methods  []string `json:"methods"`
	Path     string   `json:"path"`
	Ability  string   `json:"ability"`
	Optional bool     `json:"optional,omitempty"`
}

func (r Rule) route(source string) routes.Route {
	return routes.Route{Methods: r.Methods, Path: r.Path, Ability: r.Ability, Optional: r.Optional, Source: source}
}

// Note is about one operation, such as "GET /orders/{id}". Text continues that name.
type Note struct {
	Operation string `json:"operation"`
	Kind      Kind   `json:"kind"`
	Text      string `json:"text"`
}

// Result is a route map with what its reader should know. No list is nil.
type Result struct {
	Routes []Rule `json:"routes"`
	Notes  []Note `json:"notes"`
	// Warnings are about the map as a whole.
	Warnings []string `json:"warnings"`
	// MissingAbilities must be added to the profile before a gateway loads Routes.
	MissingAbilities []string `json:"missing_abilities"`
	// Abilities are all those that Routes name, in order of first use.
	Abilities []string `json:"-"`
}

// Caddyfile returns the rules as a routes block.
func (r *Result) Caddyfile() string {
	var text strings.Builder
	for _, rule := range r.Routes {
		route := rule.route("")
		text.WriteString("\t" + route.String() + "\n")
	}
	return "routes {\n" + text.String() + "}\n"
}
