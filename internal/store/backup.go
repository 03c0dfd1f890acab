package store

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

	"github.com/redis/go-redis/v9"

	"gatepost/internal/identity/access"
)

// backup is one run of Backup.
type backup struct {
	*Store
	out    *json.Encoder
	counts BackupCounts
}

// Backup writes the owners, tokens, subscriptions and audit logs of every
// workspace, without stopping anything. It has every change that was complete
// when it started; one made while it runs may or may not be in it.
func (s *Store) Backup(ctx context.Context, w io.Writer) (BackupCounts, error) {
	buffered, sum := bufio.NewWriter(w), sha256.New()
	b := &backup{Store: s, out: json.NewEncoder(io.MultiWriter(buffered, sum))}
	if err := b.writeAll(ctx); err != nil {
		return b.counts, err
	}
	if err := b.write(backupLine{End: &backupEnd{SHA256: hex.EncodeToString(sum.Sum(nil))}}); err != nil {
		return b.counts, err
	}
	return b.counts, buffered.Flush()
}

func (b *backup) write(line backupLine) error {
	b.counts.add(&line)
	return b.out.Encode(&line)
}

func (b *backup) writeAll(ctx context.Context) error {
	if err := b.write(backupLine{Header: &backupHeader{Kind: backupKind, Format: Format, MadeAt: time.Now().UTC()}}); err != nil {
		return err
	}
	if err := b.subscriptions(ctx); err != nil {
		return err
	}
	workspaces, err := b.client.SMembers(ctx, b.key.workspaces()).Result()
	if err != nil {
		return b.failure(err)
	}
	slices.Sort(workspaces)
	for _, workspace := range workspaces {
		// In this order, every token finds its owner and every change its entry.
		for _, part := range []func(context.Context, string) error{b.tokens, b.owners, b.auditLog} {
			if err := part(ctx, workspace); err != nil {
				return err
			}
		}
	}
	return nil
}

func (b *backup) subscriptions(ctx context.Context) error {
	all, err := b.AllSubscriptions(ctx)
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

// eachChunk visits the members of an index a page at a time.
func (s *Store) eachChunk(ctx context.Context, index string, visit func(members []string) error) error {
	for paging := (Paging{Limit: MaxPageSize}); ; {
		page, err := s.scanIndex(ctx, index, false, paging, func(string) bool { return true })
		if err == nil {
			err = visit(page.Items)
		}
		if paging.Cursor = page.Next; err != nil || page.Next == "" {
			return err
		}
	}
}

// tokens writes a token that is revoked meanwhile twice; the later line counts.
func (b *backup) tokens(ctx context.Context, workspace string) error {
	for _, index := range []string{b.key.tokens(workspace), b.key.revoked(workspace)} {
		if err := b.eachChunk(ctx, index, func(members []string) error { return b.tokenChunk(ctx, hashesOfMembers(members)) }); err != nil {
			return err
		}
	}
	return nil
}

func (b *backup) tokenChunk(ctx context.Context, hashes []access.Hash) error {
	tokens, err := b.readTokens(ctx, b.client, hashes)
	if err != nil {
		return err
	}
	pipe, uses := b.client.Pipeline(), make([]*redis.MapStringStringCmd, len(tokens))
	for i, t := range tokens {
		uses[i] = pipe.HGetAll(ctx, b.key.use(t.ID))
	}
	if _, err := pipe.Exec(ctx); err != nil {
		return b.failure(err)
	}
	for i := range tokens {
		if err := b.write(backupLine{Token: &backupToken{tokens[i].Hash.String(), recordOfToken(&tokens[i]), uses[i].Val()}}); err != nil {
			return err
		}
	}
	return nil
}

// owners takes the ids at one instant, as a rename moves an owner in the list.
func (b *backup) owners(ctx context.Context, workspace string) error {
	members, err := b.client.ZRange(ctx, b.key.owners(workspace), 0, -1).Result()
	if err != nil {
		return b.failure(err)
	}
	for ids := range slices.Chunk(members, MaxPageSize) {
		pipe, reads := b.client.Pipeline(), make([]func() (Credentials, error), len(ids))
		for i, member := range ids {
			_, id := splitOwnerMember(member)
			reads[i] = b.queueCredentials(ctx, pipe, workspace, id)
		}
		if _, err := pipe.Exec(ctx); err != nil {
			return b.failure(err)
		}
		for _, read := range reads {
			held, err := read()
			if err == nil {
				err = b.write(backupLine{Owner: &backupOwner{workspace, held.Owner.ID, recordOfOwner(&held.Owner), held.PasswordHash}})
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func (b *backup) auditLog(ctx context.Context, workspace string) error {
	for start := "-"; ; {
		entries, err := b.client.XRangeN(ctx, b.key.audit(workspace), start, "+", MaxPageSize).Result()
		if err != nil {
			return b.failure(err)
		}
		for _, entry := range entries {
			if err := b.write(backupLine{Audit: &backupAudit{workspace, decodeAudit(entry)}}); err != nil {
				return err
			}
			start = "(" + entry.ID
		}
		if len(entries) < MaxPageSize {
			return nil
		}
	}
}
