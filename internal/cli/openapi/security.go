package openapi

import (
	"slices"
	"strings"

	"gatepost/internal/base/field"
	"gatepost/internal/profile"
)

// security lists requirements, of which a request must meet one. It is nil if
// the document says nothing.
type security []requirement

// requirement maps each scheme that a request must use to the scopes it needs.
// An empty one admits anybody. A nil one, which a YAML dash with nothing after
// it gives, admits nobody.
type requirement map[string][]scalar

func (r requirement) isEmpty() bool { return r != nil && len(r) == 0 }

func (r requirement) scopes() (all []string) {
	for _, scopes := range r {
		for _, scope := range scopes {
			all = append(all, string(scope))
		}
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// isPublic reports whether the operation takes no credentials at all.
func (s *security) isPublic() bool {
	return s != nil && !slices.ContainsFunc(*s, func(r requirement) bool { return !r.isEmpty() })
}

// admitsAnybody reports whether the operation is public or its security optional.
func (s *security) admitsAnybody() bool {
	return s.isPublic() || s != nil && slices.ContainsFunc(*s, requirement.isEmpty)
}

func (s *security) hasScopes() bool {
	return s != nil && slices.ContainsFunc(*s, func(r requirement) bool { return len(r.scopes()) > 0 })
}

// abilities returns the scopes that each suffice alone, so a rule with them
// never admits a token that the document would refuse. kind is empty if the
// rule admits every token that the document does.
func (s *security) abilities() (anyOf []string, kind Kind, why string) {
	if s == nil {
		return nil, NoScopes, "has no security, so it needs *"
	}
	var unsaid [][]string
	for _, r := range *s {
		switch scopes := r.scopes(); {
		case len(scopes) == 0, slices.Equal(scopes, []string{profile.Everything}): // every rule admits a * token
		case len(scopes) == 1 && profile.IsAbilityName(scopes[0]):
			anyOf = append(anyOf, scopes[0])
		default:
			unsaid = append(unsaid, scopes)
		}
	}
	slices.Sort(anyOf)
	anyOf = slices.Compact(anyOf)
	// Nothing is lost of "a and b" if the rule accepts a alone.
	unsaid = slices.DeleteFunc(unsaid, func(scopes []string) bool {
		return slices.ContainsFunc(scopes, func(scope string) bool { return slices.Contains(anyOf, scope) })
	})
	switch {
	case !s.hasScopes():
		return nil, NoScopes, "has no scopes, so it needs *"
	case len(unsaid) == 0:
		return anyOf, "", ""
	case len(anyOf) > 0:
		return anyOf, Alternatives, "has a choice of scopes that a rule cannot say in full, so its rule accepts only " + strings.Join(anyOf, " or ")
	case len(unsaid[0]) > 1:
		return nil, SeveralScopes, "needs all of " + strings.Join(unsaid[0], ", ") + ", which one rule cannot say, so it needs *"
	}
	return nil, UnusableScope, "has the scope " + field.Quote(unsaid[0][0]) + ", which cannot name an ability, so it needs *"
}
