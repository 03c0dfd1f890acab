package importer

import (
	"context"

	"gatepost/internal/base/field"
	"gatepost/internal/caller"
	"gatepost/internal/identity"
)

// TokensImported is a file's tokens, with what became or would become of each.
type TokensImported struct {
	*File[identity.TokenImport]
	Results []identity.RowResult
}

// ImportTokens stores existing tokens by their hashes. It checks every row first, and
// one bad row means that nothing changes.
func ImportTokens(ctx context.Context, svc *identity.Service, by caller.Caller, f *File[identity.TokenImport], o TokenOptions, run identity.ImportRun) (done TokensImported, err error) {
	done.File = f
	if done.Results, err = svc.ImportTokens(ctx, by, f.Items, identity.ImportRun{DryRun: true}); err != nil {
		return done, err
	}
	for i, result := range done.Results {
		switch {
		case result == identity.RowOtherWorkspace:
			f.Reject(f.Rows[i], field.Errorf("sha256", "belongs to a token of another workspace; check --workspace, or remove the row"))
		case result == identity.RowUnknownOwner && !o.SkipUnknownOwners:
			f.Reject(f.Rows[i], field.Errorf("owner_id", "workspace %s has no owner %s; run `gatepost owner import` first, or give --skip-unknown-owners",
				by.Workspace, field.Quote(f.Items[i].OwnerID)))
		}
	}
	if err := f.Err(); err != nil || run.DryRun {
		return done, err
	}
	done.Results, err = svc.ImportTokens(ctx, by, f.Items, run)
	return done, err
}
