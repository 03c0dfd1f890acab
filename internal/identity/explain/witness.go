package explain

import (
	"context"
	"slices"
	"sync"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
	"gatepost/internal/store"
)

// witness is a guard's store that writes nothing and remembers what was read.
type witness struct {
	store *store.Store
	// instead, if set, is looked up in place of whatever the guard asks for.
	instead *access.Hash
	grants  sync.Map // of *access.Grant, by token id
}

func (w *witness) Lookup(ctx context.Context, hashes []access.Hash) (store.Lookup, error) {
	if w.instead != nil {
		hashes = slices.Repeat([]access.Hash{*w.instead}, len(hashes))
	}
	found, err := w.store.Lookup(ctx, hashes)
	for _, grant := range found.Grants {
		if grant != nil {
			w.grants.Store(grant.Token.ID, grant)
		}
	}
	return found, err
}

// grant returns the record that a decision was made on, or a blank one.
func (w *witness) grant(tokenID string) *access.Grant {
	if grant, ok := w.grants.Load(tokenID); ok {
		return grant.(*access.Grant)
	}
	return new(access.Grant)
}

func (*witness) RecordUses(context.Context, []store.Use) error         { return nil }
func (*witness) RecordRefusals(context.Context, []store.Refusal) error { return nil }

func (*witness) Spend(context.Context, string, field.Rate) (access.Quota, error) {
	return access.Quota{}, nil
}
