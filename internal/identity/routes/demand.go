package routes

import (
	"slices"
	"strings"

	"gatepost/internal/identity/access"
)

// Reading is one way in which an app's router could understand a request.
type Reading struct {
	Method, Path string
	// Route is the rule for that method and path, or nil if there is none.
	Route *Route
}

// String returns the reading as in "DELETE /issues/3".
func (r Reading) String() string { return r.Method + " " + r.Path }

// Demand holds the readings of one request that select different rules. The
// request may pass only if it satisfies every one of them.
type Demand struct {
	// Reading is the first one. Most requests have no other.
	Reading
	others []Reading
}

// DemandOf is the demand of a service that has a router of its own, and so knows
// the one ability that a request needs.
func DemandOf(ability string) Demand {
	return Demand{Reading: Reading{Route: &Route{Ability: ability}}}
}

// add ignores a reading whose rule is there already.
func (d *Demand) add(r Reading) {
	sameRule := func(other Reading) bool { return other.Route == r.Route }
	switch {
	case d.Path == "":
		d.Reading = r
	case !sameRule(d.Reading) && !slices.ContainsFunc(d.others, sameRule):
		d.others = append(d.others, r)
	}
}

// Include adds the readings of another demand.
func (d *Demand) Include(other Demand) { d.includeIf(other, func(*Route) bool { return true }) }

func (d *Demand) includeIf(other Demand, test func(*Route) bool) {
	for _, r := range append([]Reading{other.Reading}, other.others...) {
		if test(r.Route) {
			d.add(r)
		}
	}
}

// find returns the first reading whose rule passes the test. If there is none, it
// returns the first reading of all.
func (d *Demand) find(test func(*Route) bool) (Reading, bool) {
	if test(d.Route) {
		return d.Reading, true
	}
	for _, r := range d.others {
		if test(r.Route) {
			return r, true
		}
	}
	return d.Reading, false
}

// Guarded returns a reading that is not public, if there is one.
func (d *Demand) Guarded() (Reading, bool) {
	return d.find(func(r *Route) bool { return !r.IsPublic() })
}

// NeedsToken returns a reading that is neither public nor optional, if there is one.
func (d *Demand) NeedsToken() (Reading, bool) { return d.find((*Route).NeedsToken) }

// Unmet returns a reading that the abilities do not cover, if there is one.
func (d *Demand) Unmet(abilities access.Abilities) (Reading, bool) {
	return d.find(func(r *Route) bool { return !r.IsPublic() && !abilities.Allows(r.Needs()) })
}

// AddUsed adds to a list the abilities that let the readings pass, unless it has them. Of
// a choice such as a|b, that is the first one held. A token with * uses the first of all.
func (d *Demand) AddUsed(used []string, held access.Abilities) []string {
	d.find(func(r *Route) bool {
		ability, _, _ := strings.Cut(r.Needs(), "|")
		for choice := range strings.SplitSeq(r.Needs(), "|") {
			if slices.Contains(held, choice) {
				ability = choice
				break
			}
		}
		if !r.IsPublic() && !slices.Contains(used, ability) {
			used = append(used, ability)
		}
		return false
	})
	return used
}
