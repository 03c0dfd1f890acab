package store

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/identity/access"
)

// importBatch bounds the rows of one transaction. The cost of WATCH grows with
// the square of its keys.
const importBatch = 250

// TokenImport is a token that another system issued.
type TokenImport struct {
	access.Token
	// LastUse is zero for a token that was never used.
	LastUse time.Time
}

// Fate is what an import does with one row.
type Fate string

// The fates. The first two are for tokens and owners alike.
const (
	FateAdded     Fate = "added"
	FateUnchanged Fate = "unchanged"

	// FateDiffers is left as it is stored, with other rights than the row gives it.
	FateDiffers      Fate = "differs"
	FateStaysRevoked Fate = "stays_revoked"
	// FateOwnerInactive is stored as revoked, so that it can never come alive.
	FateOwnerInactive  Fate = "owner_inactive"
	FateUnknownOwner   Fate = "unknown_owner"
	FateOtherWorkspace Fate = "other_workspace"

	FateUpdated     Fate = "updated"
	FateActivated   Fate = "activated"
	FateDeactivated Fate = "deactivated"
)

// PlanTokenImport returns what ImportTokens would do now, and changes nothing.
func (s *Store) PlanTokenImport(ctx context.Context, tokens []TokenImport) ([]Fate, error) {
	fates := make([]Fate, 0, len(tokens))
	for batch := range slices.Chunk(tokens, importBatch) {
		planned, err := s.tokenFates(ctx, s.client, batch)
		if err != nil {
			return nil, err
		}
		fates = append(fates, planned...)
	}
	return fates, nil
}

// ImportTokens stores the tokens whose hashes are new and whose owners exist.
// The hashes must differ. Each batch is one step, after which progress gets the
// count of rows done; after an error, the fates are those of the finished steps.
func (s *Store) ImportTokens(ctx context.Context, actor Actor, tokens []TokenImport, progress func(done int)) ([]Fate, error) {
	fates := make([]Fate, 0, len(tokens))
	for batch := range slices.Chunk(tokens, importBatch) {
		var step []Fate
		_, err := s.change(ctx, actor, s.tokenImportKeys(batch), func(c *change) (err error) {
			step, err = c.tokenFates(ctx, c.read, batch)
			for i, fate := range step {
				c.importToken(ctx, batch[i], fate)
			}
			return err
		})
		if err != nil {
			return fates, err
		}
		fates = append(fates, step...)
		progress(len(fates))
	}
	return fates, nil
}

// tokenImportKeys returns each token's key, followed by its owner's.
func (s *Store) tokenImportKeys(batch []TokenImport) []string {
	keys := make([]string, 0, 2*len(batch))
	for _, t := range batch {
		keys = append(keys, s.key.token(t.Hash), s.key.owner(t.Workspace, t.OwnerID))
	}
	return keys
}

func (s *Store) tokenFates(ctx context.Context, c redis.Cmdable, batch []TokenImport) ([]Fate, error) {
	stored, err := s.getAll(ctx, c, s.tokenImportKeys(batch))
	if err != nil {
		return nil, err
	}
	fates := make([]Fate, len(batch))
	for i := range batch {
		if fates[i], err = tokenFate(&batch[i].Token, stored[2*i], stored[2*i+1]); err != nil {
			return nil, err
		}
	}
	return fates, nil
}

func tokenFate(t *access.Token, storedToken, storedOwner string) (Fate, error) {
	if storedToken != "" {
		old, err := decodeToken(t.Hash, storedToken)
		switch {
		case old.Workspace != t.Workspace:
			return FateOtherWorkspace, err
		case old.Revoked():
			return FateStaysRevoked, err
		case !sameRights(&old, t):
			return FateDiffers, err
		}
		return FateUnchanged, err
	}
	owner, err := decodeOwner(t.Workspace, t.OwnerID, storedOwner)
	switch {
	case owner.ID == "":
		return FateUnknownOwner, err
	case !owner.Active:
		return FateOwnerInactive, err
	}
	return FateAdded, err
}

// sameRights allows for an expiry that a rotation has brought forward.
func sameRights(stored, row *access.Token) bool {
	return stored.OwnerID == row.OwnerID && slices.Equal(stored.Abilities, row.Abilities) && slices.Equal(stored.Allowlist, row.Allowlist) &&
		(stored.SuccessorID != "" || seconds(stored.ExpiresAt) == seconds(row.ExpiresAt))
}

func (c *change) importToken(ctx context.Context, t TokenImport, fate Fate) {
	if fate != FateAdded && fate != FateOwnerInactive {
		return
	}
	detail := describeToken(&t.Token)
	if fate == FateOwnerInactive {
		t.RevokedAt = time.Now().UTC().Truncate(time.Second)
		detail = fmt.Sprintf("%s; revoked, as owner %s is inactive", detail, t.OwnerID)
	}
	c.insertToken(ctx, &t.Token)
	if !t.LastUse.IsZero() {
		c.write.HSet(ctx, c.key.use(t.ID), "at", t.LastUse.Unix(), "address", "")
	}
	c.audit(ctx, t.Workspace, TokenImported, t.ID, detail)
}
