// Package stored keeps an installation's profile in Redis, so that a command or
// service that is given no profile uses the same one as the others.
package stored

import (
	"context"
	"errors"
	"fmt"

	"gatepost/internal/profile"
	"gatepost/internal/redisdb"
)

// ErrDamaged means that the key holds something that is not a valid profile.
var ErrDamaged = errors.New("the profile stored in Redis is damaged")

func key(db *redisdb.DB) string { return db.Prefix + "profile" }

// Load returns the stored profile, or nil if none is stored.
func Load(ctx context.Context, db *redisdb.DB) (*profile.Profile, error) {
	text, err := db.Get(ctx, db.Client, key(db))
	if err != nil || text == "" {
		return nil, err
	}
	p, err := profile.Parse([]byte(text))
	if err != nil {
		return nil, fmt.Errorf("%w (%s); replace it with `gatepost profile store --profile FILE`", ErrDamaged, err.Error())
	}
	return p, nil
}

// Remember stores p unless a profile is stored already, and reports whether it did.
// Of several programs that call it at once, exactly one is first.
func Remember(ctx context.Context, db *redisdb.DB, p *profile.Profile) (first bool, err error) {
	text, err := p.Encode()
	if err != nil {
		return false, err
	}
	first, err = db.Client.SetNX(ctx, key(db), text, 0).Result()
	return first, db.Err(err)
}
