package openapi

import (
	"slices"
	"strings"

	"gatepost/internal/identity/routes"
	"gatepost/internal/profile"
)

// need is what a rule asks of a request. The zero value asks for a * token.
type need struct {
	// public admits every request, and leaves the other fields unset.
	public bool
	// anyOf lists, in order of name, the abilities of which a token needs one.
	anyOf []string
	// optional also admits a request that has no token.
	optional bool
}

// ability returns the rule's third word.
func (n need) ability() string {
	switch {
	case n.public:
		return routes.PublicRoute
	case len(n.anyOf) == 0:
		return profile.Everything
	}
	return strings.Join(n.anyOf, "|")
}

// String returns the words that follow the path in a Caddyfile.
func (n need) String() string {
	if n.optional {
		return n.ability() + " optional"
	}
	return n.ability()
}

// and returns the need that admits only the requests that both admit.
func (n need) and(other need) need {
	switch {
	case n.public:
		return other
	case other.public:
		return n
	}
	shared := slices.DeleteFunc(slices.Clone(n.anyOf), func(name string) bool { return !slices.Contains(other.anyOf, name) })
	return need{anyOf: shared, optional: n.optional && other.optional}
}
