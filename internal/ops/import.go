package ops

import (
	"context"
	"fmt"
	"io"

	"gatepost/internal/base/field"
	"gatepost/internal/base/ids"
	"gatepost/internal/identity/access"
	"gatepost/internal/identity/importer"
	"gatepost/internal/store"
)

// ImportRun says how to carry out an import.
type ImportRun struct {
	// DryRun checks and counts, and changes nothing.
	DryRun bool
	// Progress, unless nil, is told how many rows are written.
	Progress func(done, total int)
}

func (r ImportRun) of(total int) func(int) {
	return func(done int) {
		if r.Progress != nil {
			r.Progress(done, total)
		}
	}
}

// TokensImported is a file's tokens, with what became or would become of each.
type TokensImported struct {
	*importer.File[store.TokenImport]
	Fates []store.Fate
}

// ImportTokens stores existing tokens by their hashes. It checks every row
// first, and one bad row means that nothing changes.
func (s *Scope) ImportTokens(ctx context.Context, r io.Reader, o importer.TokenOptions, run ImportRun) (result TokensImported, err error) {
	if result.File, err = importer.Tokens(r, s.svc.Profile, o); err != nil {
		return result, err
	}
	tokens, now := result.Items, thisSecond()
	for i := range tokens {
		t := &tokens[i]
		t.ID, t.Workspace = ids.New(access.TokenIDPrefix), s.workspace
		if t.CreatedAt.IsZero() {
			t.CreatedAt = now
		}
	}
	if result.Fates, err = s.svc.Store.PlanTokenImport(ctx, tokens); err != nil {
		return result, err
	}
	for i, fate := range result.Fates {
		switch {
		case fate == store.FateOtherWorkspace:
			result.Reject(result.Rows[i], field.Errorf("sha256", "belongs to a token of another workspace; check --workspace, or remove the row"))
		case fate == store.FateUnknownOwner && !o.SkipUnknownOwners:
			result.Reject(result.Rows[i], field.Errorf("owner_id", "workspace %s has no owner %s; run `gatepost owner import` first, or give --skip-unknown-owners",
				s.workspace, field.Quote(tokens[i].OwnerID)))
		}
	}
	if err := result.Err(); err != nil || run.DryRun {
		return result, err
	}
	result.Fates, err = s.svc.Store.ImportTokens(ctx, s.actor, tokens, run.of(len(tokens)))
	return result, cutShort(err, len(result.Fates), len(tokens))
}

// OwnersImported is a file's owners, with what became or would become of each.
type OwnersImported struct {
	*importer.File[store.OwnerImport]
	Steps []store.OwnerStep
}

// ImportOwners adds and changes owners, and leaves alone those that the file
// lacks. It checks every row first, and one bad row means that nothing changes.
func (s *Scope) ImportOwners(ctx context.Context, r io.Reader, o importer.OwnerOptions, run ImportRun) (result OwnersImported, err error) {
	if result.File, err = importer.Owners(r, s.svc.Profile, o); err != nil {
		return result, err
	}
	if err := result.Err(); err != nil {
		return result, err
	}
	owners := result.Items
	for i := range owners {
		owners[i].Workspace = s.workspace
	}
	if run.DryRun {
		result.Steps, err = s.svc.Store.PlanOwnerImport(ctx, owners)
		return result, err
	}
	result.Steps, err = s.svc.Store.ImportOwners(ctx, s.actor, owners, run.of(len(owners)))
	return result, cutShort(err, len(result.Steps), len(owners))
}

func cutShort(err error, done, total int) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w\nthe import stopped after %d of %d rows; run it again to finish", err, done, total)
}
