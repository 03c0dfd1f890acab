package caddyapps

import (
	"context"
	"errors"
	"fmt"
	"time"

	"gatepost/internal/identity"
	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/secrets"
)

// redisPatience is how long one step of loading a configuration waits for Redis.
const redisPatience = 2 * time.Second

// store is what a service expects of Redis.
type store struct {
	redis     redisdb.Config
	secretKey string
	offboard  bool
}

// check finds the faults at which a standalone program exits, while Caddy can still
// refuse the configuration. It changes nothing. A Redis that does not answer is no
// fault, because the service waits for it.
func (s store) check() (reached bool, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), redisPatience)
	defer cancel()
	db, err := redisdb.Open(s.redis)
	if err != nil {
		return false, err
	}
	defer db.Close()
	if err = db.Check(ctx); err == nil {
		err = s.checkKey(ctx, db)
	}
	if errors.Is(err, secrets.ErrWrongKey) || errors.Is(err, redisdb.ErrFormat) {
		return true, err
	}
	if err == nil && s.offboard {
		if err := identity.CheckOwnersReadable(ctx, db); err != nil {
			return true, fmt.Errorf("offboard: %w; connect as gatepost-relay-offboard", err)
		}
	}
	return err == nil, nil
}

func (s store) checkKey(ctx context.Context, db *redisdb.DB) error {
	keys, err := secrets.ParseKeyring(s.secretKey)
	if keys == nil {
		return err
	}
	id, err := webhooks.StoredKeyID(ctx, db)
	if id == "" {
		return err
	}
	return keys.Check(id)
}
