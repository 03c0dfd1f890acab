package doctor

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"gatepost/internal/identity"
	"gatepost/internal/profile"
	"gatepost/internal/redisdb"
)

// checkProfile compares the gateways' profiles with the one in force here.
func checkProfile(ctx context.Context, db *redisdb.DB, fingerprint string) Finding {
	const check = "profile"
	published, err := identity.NewGatewayStore(db).RouteMaps(ctx)
	if err != nil {
		return unreadable(check, err)
	}
	if len(published) == 0 {
		return fine(check, "is %s here; no running gateway has published one to compare", fingerprint)
	}
	var others []string
	for _, m := range published {
		if m.Profile != fingerprint && !slices.Contains(others, m.Profile) {
			others = append(others, m.Profile)
		}
	}
	if len(others) == 0 {
		return fine(check, "is %s, here and at every gateway", fingerprint)
	}
	return Finding{check, Failure, fmt.Sprintf("is %s here, but gateways run with %s", fingerprint, strings.Join(others, ", ")),
		"Name the same file in GATEPOST_PROFILE here and for every service, then restart them; a gateway takes `gatepost-caddy reload --force`."}
}

// checkAdminAbilities warns of abilities that open more than the app.
func checkAdminAbilities(app *profile.Profile) Finding {
	const check = "admin_abilities"
	shared := app.SharedAbilities()
	switch {
	case app.SeparateAdminAbilities:
		return fine(check, "only %s, %s and * open the admin API's owners and audit log", profile.OwnersAbility, profile.AuditAbility)
	case len(shared) == 0:
		return fine(check, "none of the app's abilities opens the admin API's owners or audit log")
	}
	detail := "an admin's token that was minted for the app with " + strings.Join(shared, " or ") + " also opens Gatepost's own owners or audit log"
	if slices.Contains(shared, "users:write") {
		detail += "; with users:write it can make anyone an admin"
	}
	return Finding{check, Warning, detail, "Give the admin API's clients " + profile.OwnersAbility + " or " + profile.AuditAbility +
		`, then add "separate_admin_abilities": true to the profile.`}
}
