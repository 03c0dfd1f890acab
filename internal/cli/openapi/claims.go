package openapi

import "strings"

// claim is what one operation asks of one method and pattern.
type claim struct {
	operation, method, pattern string
	need                       need
}

// settle gives the same need to the operations that a gateway cannot tell
// apart, and returns one claim for each such group.
func (c *converter) settle() (settled []claim) {
	var order []string
	rivals := map[string][]*claim{}
	for i, cl := range c.claims {
		key := cl.method + " " + strings.ToLower(cl.pattern)
		if rivals[key] == nil {
			order = append(order, key)
		}
		rivals[key] = append(rivals[key], &c.claims[i])
	}
	for _, key := range order {
		first, others := rivals[key][0], rivals[key][1:]
		shared := first.need
		for _, other := range others {
			shared = shared.and(other.need)
		}
		for _, other := range others {
			if other.need.String() != first.need.String() {
				c.note(other.operation, Collision, "shares a rule with "+first.operation+" but needs something else, so both get "+shared.String())
			}
			other.need = shared
		}
		first.need = shared
		settled = append(settled, *first)
	}
	return settled
}

// merge makes one rule of the methods that have the same path and need.
func merge(claims []claim) []Rule {
	rules, index := []Rule{}, map[string]int{}
	for _, cl := range claims {
		key := cl.pattern + " " + cl.need.String()
		if cl.method == "*" { // must stand alone
			key = "* " + key
		}
		if _, ok := index[key]; !ok {
			index[key] = len(rules)
			rules = append(rules, Rule{Path: cl.pattern, Ability: cl.need.ability(), Optional: cl.need.optional})
		}
		rule := &rules[index[key]]
		rule.Methods = append(rule.Methods, cl.method)
	}
	return rules
}
