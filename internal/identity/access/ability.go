package access

import (
	"slices"
	"strings"

	"gatepost/internal/base/field"
	"gatepost/internal/profile"
)

// Abilities is what a token may do. No ability implies another, except "*".
type Abilities []string

// ParseAbilities checks names against the catalogue and drops repeats.
func ParseAbilities(p *profile.Profile, names []string) (Abilities, error) {
	var abilities Abilities
	for _, name := range names {
		name = strings.TrimSpace(name)
		if !p.HasAbility(name) {
			return nil, field.Errorf("abilities", "%s is not an ability of %s; choose from %s", field.Quote(name), p.Origin, strings.Join(p.AbilityNames(), ", "))
		}
		if !slices.Contains(abilities, name) {
			abilities = append(abilities, name)
		}
	}
	if len(abilities) == 0 {
		return nil, field.Errorf("abilities", "choose at least one")
	}
	return abilities, nil
}

// Allows reports whether the abilities cover what a route needs: one ability, or
// any one of a choice such as a|b.
func (a Abilities) Allows(needed string) bool {
	for choice := range strings.SplitSeq(needed, "|") {
		if slices.Contains(a, choice) {
			return true
		}
	}
	return slices.Contains(a, profile.Everything)
}

// String joins the abilities with commas, as the app receives them.
func (a Abilities) String() string { return strings.Join(a, ",") }
