package doctor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"gatepost/internal/identity"
	"gatepost/internal/identity/guard"
	"gatepost/internal/profile"
	"gatepost/internal/profile/stored"
	"gatepost/internal/redisdb"
)

// checkProfiles compares the given profile, which may be nil, with the stored one and the gateways'.
func checkProfiles(ctx context.Context, db *redisdb.DB, given *profile.Profile) []Finding {
	kept, loadErr := stored.Load(ctx, db)
	published, err := identity.NewGatewayStore(db).RouteMaps(ctx)
	findings := []Finding{checkGateways(published, err), checkStoredProfile(given, kept, loadErr)}
	app, _, chooseErr := stored.Choose(given, kept, loadErr)
	if chooseErr != nil {
		return findings
	}
	return append(findings, checkProfile(published, err, app), checkAdminAbilities(app))
}

// checkGateways only warns, because an installation may use nothing but webhooks.
func checkGateways(published []identity.RouteMap, err error) Finding {
	const check = "gateways"
	handlers := 0
	for _, m := range published {
		handlers += m.Handlers
	}
	switch {
	case err != nil:
		return Finding{check, Warning, "could not be counted: " + err.Error(), runAsAdmin}
	case handlers > 0:
		return fine(check, "running; gatepost blocks that have reported in the last 3 minutes: %d", handlers)
	}
	return Finding{check, Warning, "no gateway is running, or none has reported to Redis in the last 3 minutes",
		"Start `gatepost-caddy run` with the same Redis URL and prefix. If one is running, its log says why it cannot report; " +
			"one of an earlier release may not report at all. Ignore this if you only send webhooks."}
}

func checkStoredProfile(given, kept *profile.Profile, err error) Finding {
	const check, replace = "stored_profile", "Run `gatepost profile store --profile FILE` with your app's profile."
	switch {
	case errors.Is(err, stored.ErrDamaged):
		return Finding{check, Failure, err.Error(), replace}
	case redisdb.Denied(err):
		return Finding{check, Warning, "this Redis user may not read it", "Load this release's deploy/redis/users.acl, as docs/upgrading.md describes."}
	case err != nil:
		return unreadable(check, err)
	case kept == nil && given == nil:
		return fine(check, "none is stored, so the built-in profile applies wherever none is given")
	case kept == nil:
		return Finding{check, Warning, "none is stored, so a command or service that is given no profile uses the built-in one", replace}
	case given != nil && given.Fingerprint() != kept.Fingerprint():
		return Finding{check, Warning, fmt.Sprintf("is %s, but %s is %s", kept.Fingerprint(), given.Origin, given.Fingerprint()),
			"If the file is right, run `gatepost profile store --profile " + given.Origin.File + "`. Otherwise give no profile, so that the stored one is used."}
	}
	return fine(check, "is %s", kept.Fingerprint())
}

// checkProfile compares the gateways' profiles and route maps with the profile in force here.
func checkProfile(published []identity.RouteMap, err error, app *profile.Profile) Finding {
	const check = "profile"
	here := fmt.Sprintf("is %s (%s)", app.Fingerprint(), app.Origin)
	if err != nil {
		return unreadable(check, err)
	}
	if len(published) == 0 {
		return fine(check, "%s here; no running gateway has published one to compare", here)
	}
	var others []string
	var misfit error
	for _, m := range published {
		if m.Profile != app.Fingerprint() && !slices.Contains(others, m.Profile) {
			others = append(others, m.Profile)
		}
		for i := range m.Routes {
			m.Routes[i].Source = "the rule " + m.Routes[i].String()
		}
		if _, err := guard.NewPolicy(&m, app); err != nil {
			misfit = err
		}
	}
	switch {
	case len(others) > 0:
		return Finding{check, Failure, fmt.Sprintf("%s here, but gateways run with %s", here, strings.Join(others, ", ")),
			"Store the right profile with `gatepost profile store --profile FILE`. Reload each gateway that is given a file with `gatepost-caddy reload --force`, " +
				"and restart the other services that are given one. A gateway of an earlier release needs the file in GATEPOST_PROFILE."}
	case misfit != nil:
		return Finding{check, Failure, "a running gateway would not start again: " + misfit.Error(),
			"Correct the rule, or add its ability to the profile and run `gatepost profile store --profile FILE`."}
	}
	return fine(check, "%s, here and at every gateway", here)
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
