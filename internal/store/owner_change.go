package store

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/identity/access"
)

// revokeBatch bounds the tokens that one transaction revokes.
const revokeBatch = 1000

// ErrLastAdmin means that a change would leave a workspace with no active admin.
var ErrLastAdmin = fmt.Errorf("%w: this is the workspace's last active admin; make another owner an admin first", ErrConflict)

// OwnerEdit creates or changes one owner.
type OwnerEdit struct {
	Workspace, ID string
	// Create lets the edit run for an owner that does not exist.
	Create bool
	// Edit gets the stored owner, or the zero Owner, and returns what to store.
	// It may run more than once.
	Edit func(access.Owner) (access.Owner, error)
	// KeepOneOf, if not empty, refuses with ErrLastAdmin an edit that takes away
	// the last active owner with one of these roles.
	KeepOneOf []string
	// LeftAt, if not zero, is when an event said that the owner left, by Redis's
	// clock. The edit may then fail with ErrAlreadyInactive or ErrReactivated, and
	// returns up to a Lease before every gateway honours it.
	LeftAt time.Time
}

// OwnerResult is an owner after an edit.
type OwnerResult struct {
	access.Owner
	Created bool
	// Revoked counts the tokens that the edit revoked.
	Revoked int
}

// EditOwner applies the edit and returns once every gateway honours it.
//
// An inactive owner holds no tokens. Deactivation shuts them all out in its
// first step, revokes them in batches, and if it is cut short, the next edit
// revokes the rest before it can make the owner active.
func (s *Store) EditOwner(ctx context.Context, actor Actor, edit OwnerEdit) (result OwnerResult, err error) {
	watch := []string{s.key.owner(edit.Workspace, edit.ID), s.key.tokensOf(edit.Workspace, edit.ID)}
	var wait bool
	for more := true; more; {
		var step OwnerResult
		restricts, err := s.change(ctx, actor, watch, func(c *change) (err error) {
			step, more, err = c.editOwner(ctx, edit)
			return err
		})
		if err != nil {
			return result, err
		}
		wait = wait || restricts
		result = OwnerResult{Owner: step.Owner, Created: result.Created || step.Created, Revoked: result.Revoked + step.Revoked}
	}
	if wait && edit.LeftAt.IsZero() {
		outwaitLeases()
	}
	return result, nil
}

// editOwner plans one step, and reports whether tokens remain to be revoked.
func (c *change) editOwner(ctx context.Context, edit OwnerEdit) (step OwnerResult, more bool, err error) {
	stored, err := c.get(ctx, c.read, c.key.owner(edit.Workspace, edit.ID))
	if err != nil {
		return step, false, err
	}
	if step.Created = stored == ""; step.Created && !edit.Create {
		return step, false, notFound("owner", edit.ID, edit.Workspace)
	}
	old, err := decodeOwner(edit.Workspace, edit.ID, stored)
	if err != nil {
		return step, false, err
	}
	if err := c.checkLeaver(ctx, old, edit.LeftAt); err != nil {
		return step, false, err
	}
	if step.Owner, err = edit.Edit(old); err != nil {
		return step, false, err
	}
	step.Workspace, step.ID = edit.Workspace, edit.ID
	if err := c.keepAnAdmin(ctx, old, step.Owner, edit.KeepOneOf); err != nil {
		return step, false, err
	}
	if !step.Created && (!old.Active || !step.Active) {
		if step.Revoked, more, err = c.revokeTokensOf(ctx, old); err != nil {
			return step, false, err
		}
	}
	// An edit that repeats another waits too: that one may not have returned.
	c.restricts = !step.Created
	if !more || !step.Active {
		c.putOwner(ctx, old, step.Owner)
	}
	return step, more, nil
}

func (c *change) keepAnAdmin(ctx context.Context, old, updated access.Owner, roles []string) error {
	counts := func(o access.Owner) bool { return o.Active && slices.Contains(roles, o.Role) }
	if !counts(old) || counts(updated) {
		return nil
	}
	var admins int64
	for _, role := range roles {
		key := c.key.role(old.Workspace, role)
		if err := c.watch(ctx, key); err != nil {
			return err
		}
		n, err := c.read.SCard(ctx, key).Result()
		if err != nil {
			return c.failure(err)
		}
		admins += n
	}
	if admins <= 1 {
		return ErrLastAdmin
	}
	return nil
}

func (c *change) revokeTokensOf(ctx context.Context, owner access.Owner) (revoked int, more bool, err error) {
	ids, err := c.read.ZRange(ctx, c.key.tokensOf(owner.Workspace, owner.ID), 0, revokeBatch).Result()
	if err != nil {
		return 0, false, c.failure(err)
	}
	hashes, err := c.hashesByID(ctx, c.read, c.key.tokens(owner.Workspace), ids[:min(len(ids), revokeBatch)]...)
	if err != nil {
		return 0, false, err
	}
	// Any edit of one of these tokens also touches its owner's list, which is watched.
	tokens, err := c.readTokens(ctx, c.read, hashes)
	for i := range tokens {
		c.revoke(ctx, &tokens[i], tokens[i].Name+"; owner "+owner.ID+" was deactivated")
	}
	return len(tokens), len(ids) > revokeBatch && len(tokens) > 0, err
}

// putOwner replaces old, which is the zero Owner for a new one.
func (c *change) putOwner(ctx context.Context, old, updated access.Owner) {
	if old == updated {
		return
	}
	if old.ID != "" {
		c.write.ZRem(ctx, c.key.owners(old.Workspace), ownerMember(&old))
		c.write.SRem(ctx, c.key.role(old.Workspace, old.Role), old.ID)
		c.write.ZRem(ctx, c.key.emails(old.Workspace), emailMember(&old))
		c.endSessions(ctx, old, updated)
		c.noteReactivation(ctx, old, updated)
	}
	c.insertOwner(ctx, &updated)
	action, detail := describeOwnerEdit(old, updated)
	c.audit(ctx, updated.Workspace, action, updated.ID, detail)
}

func (c *change) insertOwner(ctx context.Context, o *access.Owner) {
	c.write.Set(ctx, c.key.owner(o.Workspace, o.ID), encodeOwner(o), 0)
	c.write.ZAdd(ctx, c.key.owners(o.Workspace), redis.Z{Member: ownerMember(o)})
	c.write.ZAdd(ctx, c.key.emails(o.Workspace), redis.Z{Member: emailMember(o)})
	if o.Active {
		c.write.SAdd(ctx, c.key.role(o.Workspace, o.Role), o.ID)
	}
}

func describeOwnerEdit(old, updated access.Owner) (Action, string) {
	if old.ID == "" {
		return OwnerCreated, fmt.Sprintf("%s <%s>; role %s", updated.Name, updated.Email, updated.Role)
	}
	detail := withDifferences(updated.Name,
		[3]string{"name", old.Name, updated.Name},
		[3]string{"email", old.Email, updated.Email},
		[3]string{"role", old.Role, updated.Role},
	)
	switch {
	case old.Active == updated.Active:
		return OwnerUpdated, detail
	case updated.Active:
		return OwnerActivated, detail
	default:
		return OwnerDeactivated, detail
	}
}
