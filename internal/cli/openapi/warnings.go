package openapi

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"gatepost/internal/base/field"
	"gatepost/internal/profile"
)

// warnings returns what the reader should know of the finished map as a whole.
func (c *converter) warnings(app *profile.Profile) []string {
	all := []string{}
	// Tags cannot help an operation that was not read.
	everything := c.needingEverything() - c.unresolved
	if c.AbilitiesFrom != FromTags && 2*everything > len(c.claims) {
		all = append(all, fmt.Sprintf("%d of %d operations need a * token; try --abilities-from tags, which names abilities after tags and paths",
			c.needingEverything(), len(c.claims)))
	}
	if c.scopesIgnored > 0 {
		all = append(all, fmt.Sprintf("the scopes of %d of %d operations were ignored, so a rule may admit more than its operation's scopes do; compare with --abilities-from scopes",
			c.scopesIgnored, len(c.claims)))
	}
	for _, resource := range slices.Sorted(maps.Keys(c.tagsOf)) {
		if tags := c.tagsOf[resource]; len(tags) > 1 {
			all = append(all, fmt.Sprintf("the tags %s and %s both give abilities named after %s, so a token for one opens the other",
				field.Quote(tags[0]), field.Quote(tags[1]), resource))
		}
	}
	if shared := app.AdminAbilitiesAmong(c.Abilities); len(shared) > 0 {
		all = append(all, "Gatepost's admin API also uses "+strings.Join(shared, ", ")+
			", so a token with such an ability can open that API too; to keep the two apart, use other names, or for the users and audit abilities set separate_admin_abilities in the profile")
	}
	return all
}

func (c *converter) needingEverything() (operations int) {
	for _, cl := range c.claims {
		if cl.need.ability() == profile.Everything {
			operations++
		}
	}
	return operations
}
