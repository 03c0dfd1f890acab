package identity

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/audit"
	"gatepost/internal/base/ids"
	"gatepost/internal/caller"
	"gatepost/internal/identity/access"
	"gatepost/internal/redisdb"
)

// importBatch bounds the rows of one transaction. The cost of WATCH grows with
// the square of its keys.
const importBatch = 250

// largeImport is the number of rows above which an import groups its audit entries.
const largeImport = 1000

// TokenImport is a token that another system issued.
type TokenImport struct {
	access.Token
	// LastUse is zero for a token that was never used.
	LastUse time.Time
}

// RowResult is what an import does with one row.
type RowResult string

// The results. The first two are for tokens and owners alike.
const (
	RowAdded     RowResult = "added"
	RowUnchanged RowResult = "unchanged"

	// RowDiffers is left as it is stored, with other rights than the row gives it.
	RowDiffers      RowResult = "differs"
	RowStaysRevoked RowResult = "stays_revoked"
	// RowOwnerInactive is stored as revoked, so that it can never come alive.
	RowOwnerInactive  RowResult = "owner_inactive"
	RowUnknownOwner   RowResult = "unknown_owner"
	RowOtherWorkspace RowResult = "other_workspace"

	RowUpdated     RowResult = "updated"
	RowActivated   RowResult = "activated"
	RowDeactivated RowResult = "deactivated"
)

// ImportRun says how to carry out an import.
type ImportRun struct {
	// DryRun works out what would happen to each row, and changes nothing.
	DryRun bool
	// Progress, unless nil, is told how many rows are written.
	Progress func(done, total int)
}

// inBatches gathers what step returns for each batch of rows. After an error, the
// result has those of the batches that are done.
func inBatches[Row, Result any](rows []Row, run ImportRun, step func([]Row) ([]Result, error)) ([]Result, error) {
	results := make([]Result, 0, len(rows))
	for batch := range slices.Chunk(rows, importBatch) {
		done, err := step(batch)
		if err != nil && !run.DryRun {
			err = fmt.Errorf("%w\nthe import stopped after %d of %d rows; run it again to finish", err, len(results), len(rows))
		}
		if err != nil {
			return results, err
		}
		if results = append(results, done...); run.Progress != nil && !run.DryRun {
			run.Progress(len(results), len(rows))
		}
	}
	return results, nil
}

// ImportTokens stores the tokens whose hashes are new and whose owners exist, and gives
// each row its id and workspace. The hashes must differ. Each batch is one step.
func (s *Service) ImportTokens(ctx context.Context, by caller.Caller, tokens []TokenImport, run ImportRun) ([]RowResult, error) {
	if err := by.May(s.app, caller.Operate); err != nil {
		return nil, err
	}
	return inBatches(tokens, run, func(batch []TokenImport) (results []RowResult, err error) {
		for i := range batch {
			t := &batch[i]
			t.ID, t.Workspace, t.CreatedAt = ids.New(access.TokenIDPrefix), by.Workspace, cmp.Or(t.CreatedAt, thisSecond())
		}
		if run.DryRun {
			return s.tokenResults(ctx, s.db.Client, batch)
		}
		_, err = s.commit(ctx, by, s.tokenImportKeys(batch), func(c *change) (err error) {
			c.Groups = len(tokens) > largeImport
			results, err = c.tokenResults(ctx, c.Read, batch)
			for i, result := range results {
				c.importToken(ctx, batch[i], result)
			}
			return err
		})
		return results, err
	})
}

// tokenImportKeys returns each token's key, followed by its owner's.
func (s *store) tokenImportKeys(batch []TokenImport) []string {
	keys := make([]string, 0, 2*len(batch))
	for _, t := range batch {
		keys = append(keys, s.key.token(t.Hash), s.key.owner(t.Workspace, t.OwnerID))
	}
	return keys
}

func (s *store) tokenResults(ctx context.Context, c redis.Cmdable, batch []TokenImport) ([]RowResult, error) {
	stored, err := s.db.GetAll(ctx, c, s.tokenImportKeys(batch))
	if err != nil {
		return nil, err
	}
	results := make([]RowResult, len(batch))
	for i := range batch {
		if results[i], err = tokenResult(&batch[i].Token, stored[2*i], stored[2*i+1]); err != nil {
			return nil, err
		}
	}
	return results, nil
}

func tokenResult(t *access.Token, storedToken, storedOwner string) (RowResult, error) {
	if storedToken != "" {
		old, err := decodeToken(t.Hash, storedToken)
		switch {
		case old.Workspace != t.Workspace:
			return RowOtherWorkspace, err
		case old.Revoked():
			return RowStaysRevoked, err
		case !sameRights(&old, t):
			return RowDiffers, err
		}
		return RowUnchanged, err
	}
	owner, err := decodeOwner(t.Workspace, t.OwnerID, storedOwner)
	switch {
	case owner.ID == "":
		return RowUnknownOwner, err
	case !owner.Active:
		return RowOwnerInactive, err
	}
	return RowAdded, err
}

// sameRights allows for an expiry that a rotation has brought forward.
func sameRights(stored, row *access.Token) bool {
	return stored.OwnerID == row.OwnerID && slices.Equal(stored.Abilities, row.Abilities) && slices.Equal(stored.Allowlist, row.Allowlist) &&
		(stored.SuccessorID != "" || redisdb.Seconds(stored.ExpiresAt) == redisdb.Seconds(row.ExpiresAt))
}

func (c *change) importToken(ctx context.Context, t TokenImport, result RowResult) {
	if result != RowAdded && result != RowOwnerInactive {
		return
	}
	detail := describeToken(&t.Token)
	if result == RowOwnerInactive {
		t.RevokedAt = thisSecond()
		detail = fmt.Sprintf("%s; revoked, as owner %s is inactive", detail, t.OwnerID)
	}
	c.insertToken(ctx, &t.Token)
	if !t.LastUse.IsZero() {
		c.Write.HSet(ctx, c.key.use(t.ID), "at", t.LastUse.Unix(), "address", "")
	}
	c.Record(ctx, audit.TokenImported, t.ID, detail)
}
