package store

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
)

// Why an edit with a LeftAt changes nothing.
var (
	ErrAlreadyInactive = errors.New("the owner is inactive already")
	ErrReactivated     = errors.New("the owner was reactivated after the event")
)

// noteReactivation keeps the time as the id of a stream's only entry, so that it
// is by the clock that dates the events.
func (c *change) noteReactivation(ctx context.Context, old, updated access.Owner) {
	if !old.Active && updated.Active {
		c.write.XAdd(ctx, &redis.XAddArgs{Stream: c.key.reactivated(old.Workspace, old.ID), MaxLen: 1, Values: []string{"active", "1"}})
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
		tokens, err := c.read.ZCard(ctx, c.key.tokensOf(owner.Workspace, owner.ID)).Result()
		if err == nil && tokens == 0 {
			return ErrAlreadyInactive
		}
		return c.failure(err)
	}
	last, err := c.read.XRevRangeN(ctx, c.key.reactivated(owner.Workspace, owner.ID), "+", "-", 1).Result()
	if len(last) > 0 && entryTime(last[0].ID).After(leftAt) {
		return ErrReactivated
	}
	return c.failure(err)
}

// CheckOwnersReadable fails only if Redis says that this user may not read owners.
func (s *Store) CheckOwnersReadable(ctx context.Context) error {
	if err := s.client.Get(ctx, s.key.owner(field.DefaultWorkspace, "")).Err(); redis.HasErrorPrefix(err, "NOPERM") {
		return fmt.Errorf("this Redis user has no access to owners: %w", err)
	}
	return nil
}
