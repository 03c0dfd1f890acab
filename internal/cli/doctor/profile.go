package doctor

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"gatepost/internal/identity"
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
