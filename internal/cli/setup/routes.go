package setup

import (
	"cmp"
	"slices"
	"strings"

	"gatepost/internal/cli/openapi"
	"gatepost/internal/identity/routes"
	"gatepost/internal/profile"
)

// routeMap is the rules of a new Caddyfile, with the abilities that they name.
type routeMap struct {
	lines     []string
	abilities []profile.Entry
	// source completes the words "The route map".
	source string
	notes  []string
}

// starterMap guards the whole app, whatever its paths are, until its operator writes finer rules.
func starterMap() routeMap {
	return routeMap{
		lines: []string{"GET /** api:read", "POST,PUT,PATCH,DELETE /** api:write", "# GET /health public", "# * /admin/** public"},
		abilities: []profile.Entry{
			{Name: "api:read", Description: "Send GET requests to the whole app"},
			{Name: "api:write", Description: "Send POST, PUT, PATCH and DELETE requests to the whole app"},
		},
		source: "is a starting point to edit: reading needs api:read, and writing needs api:write",
	}
}

// mapFromOpenAPI names the abilities after the document's scopes, or after its tags if no
// operation has a scope. options.AbilitiesFrom, unless empty, decides instead.
func mapFromOpenAPI(document []byte, options openapi.Options, name string) (routeMap, error) {
	options.RenameAdminAbilities = true
	app := newProfile(name, nil)
	result, err := openapi.Convert(document, options, app)
	if err == nil && options.AbilitiesFrom == "" && !usesScopes(result) {
		options.AbilitiesFrom = openapi.FromTags
		result, err = openapi.Convert(document, options, app)
	}
	if err != nil {
		return routeMap{}, err
	}
	m := routeMap{source: "comes from the OpenAPI document's " + cmp.Or(options.AbilitiesFrom, openapi.FromScopes), notes: result.Warnings}
	for _, note := range result.Notes {
		m.notes = append(m.notes, note.Operation+" "+note.Text)
	}
	for _, ability := range result.Abilities {
		m.abilities = append(m.abilities, profile.Entry{Name: ability, Path: examplePath(result.Routes, ability)})
	}
	for _, rule := range result.Routes {
		route := routes.Route{Methods: rule.Methods, Path: rule.Path, Ability: rule.Ability, Optional: rule.Optional}
		m.lines = append(m.lines, route.String())
	}
	return m, nil
}

// examplePath returns a path that a token with the ability can GET, for the example that
// the admin pages show beside a new token. It is empty if every such path has a parameter.
func examplePath(rules []openapi.Rule, ability string) string {
	for _, rule := range rules {
		if slices.Contains(rule.Methods, "GET") && slices.Contains(strings.Split(rule.Ability, "|"), ability) && profile.IsExamplePath(rule.Path) {
			return rule.Path
		}
	}
	return ""
}

// usesScopes also counts the scopes that no rule can express. Their operations need a * token,
// and a rule made from a tag would admit more than the document does.
func usesScopes(result *openapi.Result) bool {
	return len(result.Abilities) > 0 || slices.ContainsFunc(result.Notes, func(note openapi.Note) bool {
		return note.Kind == openapi.SeveralScopes || note.Kind == openapi.UnusableScope
	})
}
