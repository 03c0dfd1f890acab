// Package openapi derives a route map from an OpenAPI document. Where a
// rule cannot say what the document does, it asks for more, and a note says so.
// It reads no other file and uses no network.
package openapi

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/routes"
	"gatepost/internal/profile"
)

// The parts of a document that abilities can be named after.
const (
	FromScopes = "scopes"
	FromTags   = "tags"
)

// Options say how to read a document.
type Options struct {
	// BasePath, unless empty, replaces that of the document's servers; "/" means none.
	BasePath string
	// AbilitiesFrom is FromScopes or FromTags. Empty means FromScopes.
	AbilitiesFrom string
	// RenameAdminAbilities gives other names to the abilities that the admin API also uses.
	RenameAdminAbilities bool
}

var methods = []string{"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "QUERY", "TRACE"}

type converter struct {
	Options
	Result
	doc    *document
	claims []claim
	// tagsOf lists the tags that gave each resource its name.
	tagsOf map[string][]string
	// These count operations, for the warnings.
	unresolved, scopesIgnored int
}

// Convert reads a document in JSON or YAML. The profile decides which abilities
// are reported as missing, and which keep the names that `gatepost init` gave them.
func Convert(text []byte, options Options, app *profile.Profile) (*Result, error) {
	doc, err := parseDocument(text)
	if err != nil {
		return nil, err
	}
	c := &converter{Options: options, doc: doc, tagsOf: map[string][]string{}, Result: Result{Notes: []Note{}}}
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
	settled := c.settle()
	renamed := c.rename(settled, app)
	c.Routes, c.Abilities = merge(settled), abilitiesOf(settled)
	c.MissingAbilities = slices.DeleteFunc(slices.Clone(c.Abilities), app.HasAbility)
	c.Warnings = append(c.warnings(app), renamed...)
	var rules []routes.Route
	for _, rule := range c.Routes {
		rules = append(rules, rule.route("the derived map"))
	}
	_, err = routes.NewRouteMap(rules, nil)
	return &c.Result, err
}

func abilitiesOf(claims []claim) []string {
	names, seen := []string{}, map[string]bool{}
	for _, cl := range claims {
		for _, name := range cl.need.anyOf {
			if !seen[name] {
				names, seen[name] = append(names, name), true
			}
		}
	}
	return names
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
		op, err := c.readOperation(method, path, raw, shared)
		if err != nil {
			return fmt.Errorf("%s: %w", method, err)
		}
		c.addOperation(op)
	}
	return nil
}
