package store

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"time"

	"gatepost/internal/identity/access"
)

var errRevoked = fmt.Errorf("%w: the token is revoked, which is for good", ErrConflict)

// EditToken changes a token that is not revoked, audits that as action, and
// returns once every gateway honours it. edit may run more than once.
func (s *Store) EditToken(ctx context.Context, actor Actor, workspace, id string, action Action, edit func(*access.Token) error) (token access.Token, err error) {
	err = s.withToken(ctx, actor, workspace, id, func(c *change, old access.Token) error {
		if token = old; old.Revoked() {
			return errRevoked
		}
		if err := edit(&token); err != nil || encodeToken(&token) == encodeToken(&old) {
			return err
		}
		c.replaceToken(ctx, &old, &token)
		c.audit(ctx, workspace, action, id, withDifferences(token.Name,
			[3]string{"name", old.Name, token.Name},
			[3]string{"rate limit", cmp.Or(old.RateLimit.String(), "none"), cmp.Or(token.RateLimit.String(), "none")},
			[3]string{"unused days until it lapses", strconv.Itoa(old.IdleDays), strconv.Itoa(token.IdleDays)},
		))
		return nil
	})
	return token, err
}

// Rotation is a token and its successor.
type Rotation struct {
	Old, New access.Token
}

// RotateToken stores the token that succeed makes and, in the same step, has the
// old one end after the overlap, or revokes it if there is none.
func (s *Store) RotateToken(ctx context.Context, actor Actor, workspace, id string, overlap time.Duration, succeed func(old access.Token) (access.Token, error)) (r Rotation, err error) {
	err = s.withToken(ctx, actor, workspace, id, func(c *change, old access.Token) (err error) {
		if old.Revoked() {
			return errRevoked
		}
		if r.New, err = succeed(old); err != nil {
			return err
		}
		if err := c.checkOwnerOf(ctx, &r.New); err != nil {
			return err
		}
		c.insertToken(ctx, &r.New)
		c.audit(ctx, workspace, TokenMinted, r.New.ID, describeToken(&r.New)+"; succeeds "+id)

		r.Old = old
		r.Old.SuccessorID = r.New.ID
		if end := time.Now().Add(overlap).UTC().Truncate(time.Second); old.ExpiresAt.IsZero() || end.Before(old.ExpiresAt) {
			r.Old.ExpiresAt = end
		}
		c.replaceToken(ctx, &old, &r.Old)
		c.audit(ctx, workspace, TokenRotated, id, fmt.Sprintf("%s; succeeded by %s; ends %s", old.Name, r.New.ID, r.Old.ExpiresAt.Format(time.RFC3339)))
		if overlap == 0 {
			c.revoke(ctx, &r.Old, old.Name+"; rotated with no overlap")
		}
		return nil
	})
	return r, err
}

func (c *change) checkOwnerOf(ctx context.Context, t *access.Token) error {
	key := c.key.owner(t.Workspace, t.OwnerID)
	if err := c.watch(ctx, key); err != nil {
		return err
	}
	stored, err := c.get(ctx, c.read, key)
	if err != nil {
		return err
	}
	return checkCanOwn(t, stored)
}

func (c *change) replaceToken(ctx context.Context, old, updated *access.Token) {
	c.unlistToken(ctx, old)
	c.insertToken(ctx, updated)
}
