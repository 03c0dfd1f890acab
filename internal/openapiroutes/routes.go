// Package openapiroutes derives a route map from an OpenAPI document. Where a
// rule cannot say what the document does, it asks for more, and a note says so.
// It reads no other file and uses no network.
package openapiroutes

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"gatepost/internal/access"
	"gatepost/internal/field"
	"gatepost/internal/profile"
)

// Kind is why an operation deserves a look.
type Kind string

// The kinds of note.
const (
	NoScopes         Kind = "no_scopes"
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
	Methods []string `json:"methods"`
	Path    string   `json:"path"`
	Ability string   `json:"ability"`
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
	// MissingAbilities must be added to the profile before a gateway loads Routes.
	MissingAbilities []string `json:"missing_abilities"`
}

// Caddyfile returns the rules as a routes block.
func (r *Result) Caddyfile() string {
	var text strings.Builder
	for _, rule := range r.Routes {
		fmt.Fprintf(&text, "\t%s %s %s\n", strings.Join(rule.Methods, ","), rule.Path, rule.Ability)
	}
	return "routes {\n" + text.String() + "}\n"
}

var methods = []string{"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "QUERY", "TRACE"}

// claim is what one operation asks of one method and pattern.
type claim struct{ operation, method, pattern, ability string }

type converter struct {
	Result
	doc      *document
	basePath string
	claims   []claim
}

// Convert reads a document in JSON or YAML. basePath, unless empty, replaces
// that of the document's servers; "/" means none.
func Convert(text []byte, basePath string, app *profile.Profile) (*Result, error) {
	doc, err := parseDocument(text)
	if err != nil {
		return nil, err
	}
	c := &converter{doc: doc, basePath: basePath, Result: Result{Routes: []Rule{}, Notes: []Note{}, MissingAbilities: []string{}}}
	for _, path := range slices.Sorted(maps.Keys(doc.Paths)) {
		if strings.HasPrefix(path, "x-") {
			continue
		}
		if err := c.addPath(path); err != nil {
			return nil, fmt.Errorf("path %s: %w", field.Quote(path), err)
		}
	}
	if len(c.claims)+len(c.Notes) == 0 {
		return nil, errors.New("has no operations under paths")
	}
	c.merge(c.settle())
	var routes []access.Route
	for _, rule := range c.Routes {
		routes = append(routes, access.Route{Methods: rule.Methods, Path: rule.Path, Ability: rule.Ability, Source: "the derived map"})
		if a := rule.Ability; a != access.PublicRoute && !app.HasAbility(a) && !slices.Contains(c.MissingAbilities, a) {
			c.MissingAbilities = append(c.MissingAbilities, a)
		}
	}
	_, err = access.NewRouteMap(routes, nil)
	return &c.Result, err
}

func (c *converter) note(operation string, kind Kind, text string) {
	if kind != "" {
		c.Notes = append(c.Notes, Note{operation, kind, text})
	}
}

func (c *converter) addPath(path string) error {
	item, err := c.doc.pathItem(c.doc.Paths[path])
	if err != nil {
		return err
	}
	var shared settings
	if servers := item["servers"]; servers != nil && json.Unmarshal(servers, &shared.Servers) != nil {
		return errors.New("servers must be a list of objects with a url")
	}
	for _, method := range append([]string{"*"}, methods...) {
		raw := item[strings.ToLower(method)]
		if method == "*" && item["$ref"] != nil {
			raw, _ = json.Marshal(object{"$ref": item["$ref"]}) // was valid JSON already
		}
		if raw == nil {
			continue
		}
		if err := c.addOperation(method, path, raw, shared); err != nil {
			return fmt.Errorf("%s: %w", method, err)
		}
	}
	return nil
}

func (c *converter) addOperation(method, path string, raw json.RawMessage, shared settings) (err error) {
	var op struct {
		settings
		Ref string `json:"$ref"`
	}
	if err := json.Unmarshal(raw, &op); err != nil {
		return fmt.Errorf("is not a valid operation: %w", err)
	}
	base := c.basePath
	if base == "" {
		if base, err = c.doc.basePath(op.Servers, shared.Servers, c.doc.Servers); err != nil {
			return err
		}
	}
	name := method + " " + path
	pattern, wider := patternFor(strings.TrimRight("/"+strings.TrimLeft(base, "/"), "/") + "/" + strings.TrimPrefix(path, "/"))
	if _, err := access.NewRouteMap([]access.Route{{Methods: []string{method}, Path: pattern, Source: "has no rule"}}, nil); err != nil {
		c.note(name, UnusablePath, err.Error())
		return nil
	}
	ability, kind, why := abilityFor(cmp.Or(op.Security, c.doc.Security))
	switch {
	case op.Ref != "":
		ability, kind, why = profile.Everything, Unresolved, "refers to "+field.Quote(op.Ref)+", which is not read, so it needs *; bundle the document into one file"
	case wider && ability == access.PublicRoute:
		ability, kind, why = profile.Everything, WiderPath, "is public, but its rule "+pattern+" would open other paths too, so it needs *"
	case wider:
		c.note(name, WiderPath, "has the rule "+pattern+", which matches other paths too")
	}
	c.note(name, kind, why)
	// Even * gets a rule, or a laxer one with a wildcard could match in its place.
	c.claims = append(c.claims, claim{name, method, pattern, ability})
	return nil
}

// settle leaves one claim for the operations that a gateway cannot tell apart.
func (c *converter) settle() (settled []claim) {
	var order []string
	rivals := map[string][]claim{}
	for _, cl := range c.claims {
		key := cl.method + " " + strings.ToLower(cl.pattern)
		if rivals[key] == nil {
			order = append(order, key)
		}
		rivals[key] = append(rivals[key], cl)
	}
	for _, key := range order {
		first := rivals[key][0]
		for _, other := range rivals[key][1:] {
			if other.ability != rivals[key][0].ability {
				first.ability = profile.Everything
				c.note(other.operation, Collision, "shares a rule with "+first.operation+" but has other security, so both need *")
			}
		}
		settled = append(settled, first)
	}
	return settled
}

// merge makes one rule of the methods that have the same path and ability.
func (c *converter) merge(claims []claim) {
	index := map[claim]int{}
	for _, cl := range claims {
		key := claim{pattern: cl.pattern, ability: cl.ability}
		if cl.method == "*" { // must stand alone
			key.method = cl.method
		}
		if _, ok := index[key]; !ok {
			index[key] = len(c.Routes)
			c.Routes = append(c.Routes, Rule{Path: cl.pattern, Ability: cl.ability})
		}
		rule := &c.Routes[index[key]]
		rule.Methods = append(rule.Methods, cl.method)
	}
}
