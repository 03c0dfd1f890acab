package store

import (
	"context"
	"slices"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/identity/access"
)

// OwnerImport is one row of a user directory.
type OwnerImport struct {
	access.Owner
	// KeepRole and KeepActive leave those fields of an existing owner as they are.
	KeepRole, KeepActive bool
}

// OwnerStep is what an import does to one owner.
type OwnerStep struct {
	// Old is the zero Owner for a new one.
	Old, New access.Owner
	// Revokes counts the tokens that the step revokes.
	Revokes int
}

// Fate classifies the step.
func (o OwnerStep) Fate() Fate {
	switch {
	case o.Old.ID == "":
		return FateAdded
	case o.Old == o.New:
		return FateUnchanged
	case o.Old.Active == o.New.Active:
		return FateUpdated
	case o.New.Active:
		return FateActivated
	}
	return FateDeactivated
}

// PlanOwnerImport returns what ImportOwners would do now, and changes nothing.
func (s *Store) PlanOwnerImport(ctx context.Context, owners []OwnerImport) ([]OwnerStep, error) {
	steps := make([]OwnerStep, 0, len(owners))
	for batch := range slices.Chunk(owners, importBatch) {
		planned, err := s.ownerSteps(ctx, s.client, batch)
		if err != nil {
			return nil, err
		}
		steps = append(steps, planned...)
	}
	return steps, nil
}

// ImportOwners adds and changes owners, whose ids must differ, by the rules of
// EditOwner, and returns once every gateway honours it. Progress and errors are
// as for ImportTokens.
func (s *Store) ImportOwners(ctx context.Context, actor Actor, owners []OwnerImport, progress func(done int)) ([]OwnerStep, error) {
	// Even an import that repeats another waits: that one may not have returned.
	defer outwaitLeases()
	steps := make([]OwnerStep, 0, len(owners))
	for batch := range slices.Chunk(owners, importBatch) {
		done, err := s.importOwnerBatch(ctx, actor, batch)
		if err != nil {
			return steps, err
		}
		steps = append(steps, done...)
		progress(len(steps))
	}
	return steps, nil
}

// importOwnerBatch repeats its change until no token is left to revoke.
func (s *Store) importOwnerBatch(ctx context.Context, actor Actor, batch []OwnerImport) (first []OwnerStep, err error) {
	watch := make([]string, 0, 2*len(batch))
	for _, o := range batch {
		watch = append(watch, s.key.owner(o.Workspace, o.ID), s.key.tokensOf(o.Workspace, o.ID))
	}
	for more := true; more; {
		var steps []OwnerStep
		_, err := s.change(ctx, actor, watch, func(c *change) (err error) {
			if steps, err = c.ownerSteps(ctx, c.read, batch); err == nil {
				more, err = c.takeOwnerSteps(ctx, steps)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
		if first == nil {
			first = steps
		}
	}
	return first, nil
}

// takeOwnerSteps reports whether tokens remain to be revoked. Their owner is
// deactivated at once, but activated only when none remains.
func (c *change) takeOwnerSteps(ctx context.Context, steps []OwnerStep) (more bool, err error) {
	revoked := 0
	for _, step := range steps {
		left := step.Revokes > 0
		if left && revoked < revokeBatch {
			var n int
			if n, left, err = c.revokeTokensOf(ctx, step.Old); err != nil {
				return false, err
			}
			revoked += n
		}
		more = more || left
		if !left || !step.New.Active {
			c.restricts = c.restricts || step.Old.ID != "" && step.Old != step.New
			c.putOwner(ctx, step.Old, step.New)
		}
	}
	return more, nil
}

func (s *Store) ownerSteps(ctx context.Context, c redis.Cmdable, batch []OwnerImport) ([]OwnerStep, error) {
	keys := make([]string, len(batch))
	for i, o := range batch {
		keys[i] = s.key.owner(o.Workspace, o.ID)
	}
	stored, err := s.getAll(ctx, c, keys)
	if err != nil {
		return nil, err
	}
	steps := make([]OwnerStep, len(batch))
	pipe, held := c.Pipeline(), map[int]*redis.IntCmd{}
	for i, o := range batch {
		old, err := decodeOwner(o.Workspace, o.ID, stored[i])
		if err != nil {
			return nil, err
		}
		steps[i] = OwnerStep{Old: old, New: o.over(old)}
		if old.ID != "" && (!old.Active || !steps[i].New.Active) {
			held[i] = pipe.ZCard(ctx, s.key.tokensOf(o.Workspace, o.ID))
		}
	}
	_, err = pipe.Exec(ctx)
	for i, count := range held {
		steps[i].Revokes = int(count.Val())
	}
	return steps, s.failure(err)
}

// over returns the owner to store in place of old.
func (o OwnerImport) over(old access.Owner) access.Owner {
	if old.ID != "" && o.KeepRole {
		o.Role = old.Role
	}
	if old.ID != "" && o.KeepActive {
		o.Active = old.Active
	}
	return o.Owner
}
