package stored

import (
	"context"
	"errors"

	"gatepost/internal/audit"
	"gatepost/internal/identity"
	"gatepost/internal/profile"
	"gatepost/internal/redisdb"
)

// ErrInUse means that a profile was not stored, because nobody asked for that and it could disturb the services.
var ErrInUse = errors.New("it was not stored in Redis, because this installation's services may use another profile and would switch to it; " +
	"if it is the right one for all of them, run `gatepost profile store`")

// Offerer is the kind of program that would store its profile without being asked to.
type Offerer int

// A service's profile was put into its configuration on purpose. A command's may be an experiment.
const (
	Service Offerer = iota
	Command
)

// CheckOffer returns ErrInUse if p should not be stored without being asked for. Services that are
// given no profile follow the stored one, so storing the wrong one would rename the headers
// that a live app and its receivers rely on.
//
// An installation without data has no such users. In any other, no running gateway may have
// a different profile, and a command also needs a gateway that confirms its own.
func CheckOffer(ctx context.Context, db *redisdb.DB, p *profile.Profile, from Offerer) error {
	ctx = redisdb.MayBeDenied(ctx)
	hasData, err := db.Client.Exists(ctx, audit.WorkspacesKey(db)).Result()
	if err != nil || hasData == 0 {
		return db.Err(err)
	}
	gateways, err := identity.NewGatewayStore(db).RouteMaps(ctx)
	for _, gateway := range gateways {
		if gateway.Profile != p.Fingerprint() {
			return ErrInUse
		}
	}
	if err == nil && len(gateways) == 0 && from == Command {
		return ErrInUse
	}
	return err
}
