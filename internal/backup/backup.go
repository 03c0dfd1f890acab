// Package backup writes the lasting data of every workspace to a file, and restores it.
package backup

import (
	"bufio"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"time"

	"gatepost/internal/audit"
	"gatepost/internal/caller"
	"gatepost/internal/identity"
	"gatepost/internal/profile/stored"
	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks"
)

// writer is one run of Write.
type writer struct {
	db     *redisdb.DB
	out    *json.Encoder
	counts Counts
}

// Write writes the stored profile, and the owners, tokens, subscriptions and audit logs of every
// workspace, without stopping anything. It has every change that was complete
// when it started; one made while it runs may or may not be in it.
func Write(ctx context.Context, db *redisdb.DB, by caller.Caller, w io.Writer) (Counts, error) {
	if err := by.May(nil, caller.Operate); err != nil {
		return Counts{}, err
	}
	buffered, sum := bufio.NewWriter(w), sha256.New()
	b := &writer{db: db, out: json.NewEncoder(io.MultiWriter(buffered, sum))}
	if err := b.writeAll(ctx); err != nil {
		return b.counts, err
	}
	if err := b.write(backupLine{End: &backupEnd{SHA256: hex.EncodeToString(sum.Sum(nil))}}); err != nil {
		return b.counts, err
	}
	return b.counts, buffered.Flush()
}

func (b *writer) write(line backupLine) error {
	b.counts.add(&line)
	return b.out.Encode(&line)
}

func (b *writer) writeAll(ctx context.Context) error {
	if err := b.header(ctx); err != nil {
		return err
	}
	if err := b.subscriptions(ctx); err != nil {
		return err
	}
	workspaces, err := b.db.Client.SMembers(ctx, audit.WorkspacesKey(b.db)).Result()
	if err != nil {
		return b.db.Err(err)
	}
	slices.Sort(workspaces)
	for _, workspace := range workspaces {
		if err := b.workspace(ctx, workspace); err != nil {
			return err
		}
	}
	return nil
}

func (b *writer) header(ctx context.Context) error {
	header := backupHeader{Kind: backupKind, Format: redisdb.Format, MadeAt: time.Now().UTC()}
	app, err := stored.Load(ctx, b.db)
	if app != nil {
		header.Profile, err = app.Encode()
	}
	// A Redis user whose rules leave the profile out can still save the rest.
	if err != nil && !redisdb.Denied(err) {
		return err
	}
	return b.write(backupLine{Header: &header})
}

func (b *writer) subscriptions(ctx context.Context) error {
	all, err := webhooks.ReadAll(ctx, b.db)
	if err != nil {
		return err
	}
	if len(all.Damaged) > 0 {
		return fmt.Errorf("the stored subscriptions %v are damaged", all.Damaged)
	}
	for i := range all.List {
		if err := b.write(backupLine{Subscription: &all.List[i]}); err != nil {
			return err
		}
	}
	return nil
}

// workspace writes in the order in which every token finds its owner, and every change its entry.
func (b *writer) workspace(ctx context.Context, name string) error {
	if err := identity.ExportTokens(ctx, b.db, name, func(t identity.ExportedToken) error { return b.write(backupLine{Token: &t}) }); err != nil {
		return err
	}
	if err := identity.ExportOwners(ctx, b.db, name, func(o identity.ExportedOwner) error { return b.write(backupLine{Owner: &o}) }); err != nil {
		return err
	}
	return audit.Export(ctx, b.db, name, func(e audit.Entry) error { return b.write(backupLine{Audit: &backupAudit{name, e}}) })
}
