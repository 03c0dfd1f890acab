package setup

import (
	"cmp"
	"fmt"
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
		lines: []string{"GET /** api:read", "POST,PUT,PATCH,DELETE /** api:write", "# GET /health public"},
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
	options.RenamesAdminAbilities = true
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
	names := map[string]string{}
	for _, ability := range result.Abilities {
		names[ability] = ownName(ability, app, result.Abilities)
		m.abilities = append(m.abilities, profile.Entry{Name: names[ability]})
		if names[ability] != ability {
			m.notes = append(m.notes, fmt.Sprintf("the app's ability %s is called %s, so that a token for the app does not open Gatepost's admin API too", ability, names[ability]))
		}
	}
	for _, rule := range result.Routes {
		choices := strings.Split(rule.Ability, "|")
		for i, choice := range choices {
			choices[i] = cmp.Or(names[choice], choice)
		}
		route := routes.Route{Methods: rule.Methods, Path: rule.Path, Ability: strings.Join(choices, "|"), Optional: rule.Optional}
		m.lines = append(m.lines, route.String())
	}
	return m, nil
}

// usesScopes also counts the scopes that no rule can express. Their operations need a * token,
// and a rule made from a tag would admit more than the document does.
func usesScopes(result *openapi.Result) bool {
	return len(result.Abilities) > 0 || slices.ContainsFunc(result.Notes, func(note openapi.Note) bool {
		return note.Kind == openapi.SeveralScopes || note.Kind == openapi.UnusableScope
	})
}

// ownName puts the app's name before an ability if the admin API has one for the same resource.
// So events:read is renamed together with events:write, and the two still look like a pair.
func ownName(ability string, app *profile.Profile, taken []string) string {
	resource, _, hasVerb := strings.Cut(ability, ":")
	shared := func(own string) bool { return strings.HasPrefix(own, resource+":") }
	if !hasVerb || !slices.ContainsFunc(app.AbilityNames(), shared) {
		return ability
	}
	for slices.Contains(taken, ability) {
		ability = strings.TrimSuffix(app.TokenPrefix, "_") + "-" + ability
	}
	return ability
}
