package openapi

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/routes"
)

// operation is one method of a path, with what it inherits filled in.
type operation struct {
	method string
	// path is the document's template, and base the path that comes before it.
	base, path string
	security   *security
	tags       []scalar
	// ref is set if the operation is described somewhere that is not read.
	ref string
}

func (op *operation) name() string { return op.method + " " + op.path }

func (c *converter) readOperation(method, path string, raw json.RawMessage, shared settings) (_ *operation, err error) {
	var own struct {
		settings
		Ref  string          `json:"$ref"`
		Tags json.RawMessage `json:"tags"`
	}
	if err := json.Unmarshal(raw, &own); err != nil {
		return nil, fmt.Errorf("is not a valid operation: %w", err)
	}
	op := &operation{method: method, base: c.BasePath, path: path, security: cmp.Or(own.Security, c.doc.Security), ref: own.Ref}
	if c.AbilitiesFrom == FromTags && own.Tags != nil && json.Unmarshal(own.Tags, &op.tags) != nil {
		return nil, errors.New("tags must be a list of names, such as [Orders]")
	}
	if op.base == "" {
		op.base, err = c.doc.basePath(own.Servers, shared.Servers, c.doc.Servers)
	}
	return op, err
}

func (c *converter) addOperation(op *operation) {
	pattern, wider := patternFor(strings.TrimRight("/"+strings.TrimLeft(op.base, "/"), "/") + "/" + strings.TrimPrefix(op.path, "/"))
	if _, err := routes.NewRouteMap([]routes.Route{{Methods: []string{op.method}, Path: pattern, Ability: "*", Source: "has no rule"}}, nil); err != nil {
		c.note(op.name(), UnusablePath, err.Error())
		return
	}
	// Even * gets a rule, or a laxer one with a wildcard could match in its place.
	c.claims = append(c.claims, claim{op.name(), op.method, pattern, c.needOf(op, pattern, wider)})
}

// needOf never lets a request without a token through a pattern that is wider
// than the operation's path.
func (c *converter) needOf(op *operation, pattern string, wider bool) need {
	switch {
	case op.ref != "":
		c.unresolved++
		c.note(op.name(), Unresolved, "refers to "+field.Quote(op.ref)+", which is not read, so it needs *; bundle the document into one file")
		return need{}
	case wider && op.security.admitsAnybody():
		c.note(op.name(), WiderPath, "needs no token, but its rule "+pattern+" would open other paths too, so the rule asks for one")
	case wider:
		c.note(op.name(), WiderPath, "has the rule "+pattern+", which matches other paths too")
	case op.security.isPublic():
		return need{public: true}
	}
	n := need{anyOf: c.abilitiesFor(op), optional: !wider && op.security.admitsAnybody()}
	if n.optional {
		c.note(op.name(), OptionalSecurity, "has optional security: a request without a token passes, and one with a token needs "+n.ability())
	}
	return n
}

func (c *converter) abilitiesFor(op *operation) []string {
	if c.AbilitiesFrom == FromTags {
		return c.abilitiesFromTags(op)
	}
	anyOf, kind, why := op.security.abilities()
	c.note(op.name(), kind, why)
	return anyOf
}

// abilitiesFromTags returns one ability, or none if nothing can name it.
func (c *converter) abilitiesFromTags(op *operation) []string {
	if op.security.hasScopes() {
		c.scopesIgnored++
	}
	tag, resource := resourceOfTags(op.tags)
	if tag != "" && !slices.ContainsFunc(c.tagsOf[resource], func(other string) bool { return strings.EqualFold(other, tag) }) {
		c.tagsOf[resource] = append(c.tagsOf[resource], tag)
	}
	// The base path comes last because all operations share it.
	path, _ := patternFor(op.path)
	base, _ := patternFor(op.base)
	if resource = cmp.Or(resource, resourceOfPattern(path), resourceOfPattern(base)); resource == "" {
		c.note(op.name(), NoTag, "has no tag or path segment that can name an ability, so it needs *")
		return nil
	}
	return []string{abilityOf(resource, op.method)}
}
