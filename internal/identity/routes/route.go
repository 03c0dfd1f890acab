// Package routes works out what a request asks for: each way in which an app could
// read it, the rule of the route map for each, and where its token is. It does no I/O.
package routes

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
)

// PublicRoute stands in a rule's place of an ability when it needs no token.
const PublicRoute = "public"

// OptionalRoute ends a rule that also lets a request without a token through.
const OptionalRoute = "optional"

// Limits on a rule's path.
const (
	maxRouteSegments     = 64
	maxRouteSegmentBytes = 255
)

// Route is one rule of a route map.
type Route struct {
	// Methods holds HTTP methods, or "*" alone for all. GET also covers HEAD.
	Methods []string
	// Path is a pattern in which * is one segment and a final ** any number.
	// Beside literal text, as in *.pdf, a * is one or more characters.
	Path string
	// Ability is what a token needs, or PublicRoute. With a|b, either one will do.
	Ability string
	// Optional forwards a request that has no token, with no identity.
	Optional bool `json:",omitempty"`
	// Source tells an operator where the rule was written, such as "Caddyfile:12".
	Source string

	// segments is Path as NewRouteMap has parsed it.
	segments []string
}

// String returns the rule as it would stand in a Caddyfile.
func (r *Route) String() string {
	rule := strings.Join(r.Methods, ",") + " " + r.Path + " " + r.Ability
	if r.Optional {
		return rule + " " + OptionalRoute
	}
	return rule
}

// ParseRoute reads a rule from its words in a Caddyfile. NewRouteMap checks them.
func ParseRoute(words []string) (Route, error) {
	if len(words) != 3 && (len(words) != 4 || words[3] != OptionalRoute) {
		return Route{}, fmt.Errorf("a rule has three parts, as in GET,POST /api/v1/hardware/** hardware:read, "+
			"and may end with the word %s, but this has %d", OptionalRoute, len(words))
	}
	return Route{Methods: strings.Split(words[0], ","), Path: words[1], Ability: words[2], Optional: len(words) == 4}, nil
}

// Needs returns the rule's ability, and "*" for the nil of an unmapped route.
func (r *Route) Needs() string {
	if r == nil {
		return "*"
	}
	return r.Ability
}

// Abilities lists the abilities of which a token needs one.
func (r *Route) Abilities() []string { return strings.Split(r.Needs(), "|") }

// IsPublic reports whether the rule forwards requests without looking at a token.
func (r *Route) IsPublic() bool { return r.Needs() == PublicRoute }

// NeedsToken reports whether the rule refuses a request that has no token.
func (r *Route) NeedsToken() bool { return r == nil || !r.Optional && !r.IsPublic() }

func (r *Route) checkAbility(check func(string) error) error {
	if r.IsPublic() && r.Optional {
		return fmt.Errorf("a %s rule looks at no token, so it cannot be %s: remove that word, or name the ability that a token needs", PublicRoute, OptionalRoute)
	}
	choices := r.Abilities()
	for _, a := range choices {
		switch {
		case len(choices) > 1 && a == PublicRoute:
			return fmt.Errorf("%s cannot be one of a choice of abilities: end the rule with the word %s to let requests without a token through", PublicRoute, OptionalRoute)
		case len(choices) > 1 && a == "":
			return fmt.Errorf("the choice %q has an empty part: write it as a|b, without spaces", r.Ability)
		case a != PublicRoute && a != "*" && check != nil:
			if err := check(a); err != nil {
				return err
			}
		}
	}
	return nil
}

// routeMethods are the methods that a rule can name. A method's index is its
// slot in a methodTable.
var routeMethods = [...]string{"*", "GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "QUERY", "TRACE", "CONNECT"}

const (
	slotAny = iota
	slotGet
	slotHead
)

// methodSlot returns -1 for an unknown method. It ignores case because many
// frameworks do: "delete" must not slip past a DELETE rule to a laxer one.
func methodSlot(method string) int {
	return slices.IndexFunc(routeMethods[:], func(m string) bool { return strings.EqualFold(m, method) })
}

func (r *Route) methodSlots() ([]int, error) {
	if len(r.Methods) == 0 {
		return nil, errors.New("no method: name one or more, or * for all")
	}
	var slots []int
	for _, method := range r.Methods {
		slot := methodSlot(method)
		switch {
		case slot < 0:
			return nil, fmt.Errorf("unknown method %q: use %s", method, strings.Join(routeMethods[:], ", "))
		case slot == slotAny && len(r.Methods) > 1:
			return nil, errors.New("method * already covers all the others: let it stand alone")
		case slices.Contains(slots, slot):
			return nil, fmt.Errorf("method %q is named twice: remove one", method)
		}
		slots = append(slots, slot)
	}
	return slots, nil
}

// parsePattern returns a pattern's segments, decoded and in lower case.
func parsePattern(pattern string) ([]string, error) {
	u, err := url.ParseRequestURI(pattern)
	switch {
	case !strings.HasPrefix(pattern, "/"):
		return nil, errNotAbsolute
	case err != nil:
		return nil, errors.New("is not a valid URL path: write a literal % as %25")
	case strings.ContainsAny(pattern, "{}"):
		return nil, errors.New("contains a placeholder: write * for a segment that varies")
	case strings.Contains(pattern, "?") || strings.Contains(u.Path, ";"):
		return nil, errors.New("contains a query or ;parameters, which matching ignores: remove them")
	case strings.Count(u.Path, "*") != strings.Count(pattern, "*"):
		return nil, errors.New("contains an encoded *: write * to match any one segment")
	}
	if err := CheckPath(u); err != nil {
		return nil, fmt.Errorf("%w, and such requests are always refused", err)
	}
	segments := strings.FieldsFunc(string(appendLowerASCII(nil, u.Path)), func(r rune) bool { return r == '/' })
	return segments, checkPatternSegments(segments)
}

func checkPatternSegments(segments []string) error {
	if len(segments) > maxRouteSegments {
		return fmt.Errorf("has more than %d segments: end it earlier with **", maxRouteSegments)
	}
	for i, segment := range segments {
		switch {
		case segment == "**" && i < len(segments)-1:
			return errors.New("has ** before its end: use * for each segment in the middle")
		case segment != "**" && strings.Contains(segment, "**"):
			return fmt.Errorf("has ** inside the segment %q: use one * beside literal text", segment)
		case len(segment) > maxRouteSegmentBytes:
			return fmt.Errorf("has a segment over %d bytes: use * for it", maxRouteSegmentBytes)
		}
	}
	return nil
}
