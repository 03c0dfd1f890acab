package openapi

import (
	"fmt"
	"slices"
	"strings"

	"gatepost/internal/profile"
)

// rename puts the app's name before each ability that is named after one of the admin API's
// resources, so that a token for the app does not open that API too. It does so if the options
// ask for it, or if the profile has the new name already, as it does after `gatepost init`.
// events:read is renamed together with events:write, so the two still look like a pair.
func (c *converter) rename(claims []claim, app *profile.Profile) (warnings []string) {
	taken, names := abilitiesOf(claims), map[string]string{}
	for _, ability := range taken {
		name := ability
		for profile.NamesAdminResource(ability) && slices.Contains(taken, name) {
			name = strings.TrimSuffix(app.TokenPrefix, "_") + "-" + name
		}
		if names[ability] = ability; name != ability && (c.RenameAdminAbilities || app.HasAbility(name)) {
			names[ability] = name
			warnings = append(warnings, fmt.Sprintf("the app's ability %s is called %s, so that a token for the app does not open Gatepost's admin API too", ability, name))
		}
	}
	for i := range claims {
		var renamed []string
		for _, ability := range claims[i].need.anyOf {
			renamed = append(renamed, names[ability])
		}
		claims[i].need.anyOf = renamed
	}
	return warnings
}
