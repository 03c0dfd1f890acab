package identity

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/base/field"
	"gatepost/internal/caller"
	"gatepost/internal/identity/access"
	"gatepost/internal/redisdb"
)

// Why OffboardOwner changes nothing.
var (
	ErrAlreadyInactive = errors.New("the owner is inactive already")
	ErrReactivated     = errors.New("the owner was reactivated after the event")
)

// OffboardOwner is DeactivateOwner for an event that says that the owner left at the
// given time, by Redis's clock. It may fail with ErrAlreadyInactive or ErrReactivated,
// and returns up to a lease before every gateway honours it.
func (s *Service) OffboardOwner(ctx context.Context, by caller.Caller, id string, leftAt time.Time) (ChangedOwner, error) {
	if err := by.May(s.app, caller.Automate); err != nil {
		return ChangedOwner{}, err
	}
	return s.editOwner(ctx, by, ownerEdit{id: id, edit: activeAs(false), leftAt: leftAt})
}

// noteReactivation keeps the time as the id of a stream's only entry, so that it
// is by the clock that dates the events.
func (c *change) noteReactivation(ctx context.Context, old, updated access.Owner) {
	if !old.Active && updated.Active {
		c.Write.XAdd(ctx, &redis.XAddArgs{Stream: c.key.reactivated(old.Workspace, old.ID), MaxLen: 1, Values: []string{"active", "1"}})
	}
}

// checkLeaver fails if an owner's leaving, unless leftAt is zero, calls for no
// change. A reactivation also writes the owner's record, which is watched.
func (c *change) checkLeaver(ctx context.Context, owner access.Owner, leftAt time.Time) error {
	if leftAt.IsZero() {
		return nil
	}
	if !owner.Active {
		// Tokens remain after a deactivation that was cut short.
		tokens, err := c.Read.ZCard(ctx, c.key.tokensOf(owner.Workspace, owner.ID)).Result()
		if err == nil && tokens == 0 {
			return ErrAlreadyInactive
		}
		return c.Err(err)
	}
	last, err := c.Read.XRevRangeN(ctx, c.key.reactivated(owner.Workspace, owner.ID), "+", "-", 1).Result()
	if len(last) > 0 && redisdb.EntryTime(last[0].ID).After(leftAt) {
		return ErrReactivated
	}
	return c.Err(err)
}

// CheckOwnersReadable fails only if Redis says that this user may not read owners.
func CheckOwnersReadable(ctx context.Context, db *redisdb.DB) error {
	if err := db.Client.Get(ctx, keys(db.Prefix).owner(field.DefaultWorkspace, "")).Err(); redis.HasErrorPrefix(err, "NOPERM") {
		return fmt.Errorf("this Redis user has no access to owners: %w", err)
	}
	return nil
}
