package identity

import (
	"context"
	"slices"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/audit"
	"gatepost/internal/base/listing"
	"gatepost/internal/identity/access"
	"gatepost/internal/redisdb"
)

// ExportedToken is a token as a backup holds it.
type ExportedToken struct {
	SHA256 string            `json:"sha256"`
	Record tokenRecord       `json:"record"`
	Use    map[string]string `json:"use,omitempty"`
}

// ExportedOwner is an owner as a backup holds it.
type ExportedOwner struct {
	Workspace    string      `json:"workspace"`
	ID           string      `json:"id"`
	Record       ownerRecord `json:"record"`
	PasswordHash string      `json:"password_hash,omitempty"`
	Subject      string      `json:"sso_subject,omitempty"`
}

// ExportTokens visits a workspace's tokens. One that is revoked meanwhile is visited
// twice, and the later visit counts.
func ExportTokens(ctx context.Context, db *redisdb.DB, workspace string, visit func(ExportedToken) error) error {
	s := newStore(db)
	for _, index := range []string{s.key.tokens(workspace), s.key.revoked(workspace)} {
		if err := listing.Each(func(p listing.Paging) (listing.Page[ExportedToken], error) { return s.exportTokens(ctx, index, p) }, visit); err != nil {
			return err
		}
	}
	return nil
}

func (s *store) exportTokens(ctx context.Context, index string, paging listing.Paging) (page listing.Page[ExportedToken], err error) {
	members, err := s.db.ScanIndex(ctx, index, false, paging, func(string) bool { return true })
	if err != nil {
		return page, err
	}
	tokens, err := s.readTokens(ctx, s.db.Client, hashesOfMembers(members.Items))
	if err != nil {
		return page, err
	}
	pipe, uses := s.db.Client.Pipeline(), make([]*redis.MapStringStringCmd, len(tokens))
	for i, t := range tokens {
		uses[i] = pipe.HGetAll(ctx, s.key.use(t.ID))
	}
	_, err = pipe.Exec(ctx)
	for i := range tokens {
		page.Items = append(page.Items, ExportedToken{tokens[i].Hash.String(), recordOfToken(&tokens[i]), uses[i].Val()})
	}
	page.Next = members.Next
	return page, s.db.Err(err)
}

// ExportOwners visits a workspace's owners. It takes their ids at one instant, as a
// rename moves an owner in the list.
func ExportOwners(ctx context.Context, db *redisdb.DB, workspace string, visit func(ExportedOwner) error) error {
	s := newStore(db)
	members, err := db.Client.ZRange(ctx, s.key.owners(workspace), 0, -1).Result()
	if err != nil {
		return db.Err(err)
	}
	for ids := range slices.Chunk(members, listing.MaxPageSize) {
		pipe, reads := db.Client.Pipeline(), make([]func() (Credentials, error), len(ids))
		for i, member := range ids {
			_, id := splitOwnerMember(member)
			reads[i] = s.queueCredentials(ctx, pipe, workspace, id)
		}
		if _, err := pipe.Exec(ctx); err != nil {
			return db.Err(err)
		}
		for _, read := range reads {
			held, err := read()
			if err == nil {
				err = visit(ExportedOwner{workspace, held.Owner.ID, recordOfOwner(&held.Owner), held.PasswordHash, held.Subject})
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// Restore stores the token as part of a restore, which has checked its hash.
func (t *ExportedToken) Restore(ctx context.Context, in *audit.Change) {
	c := change{in, new(newStore(in.DB))}
	hash, _ := access.ParseHash(t.SHA256)
	if c.insertToken(ctx, new(t.Record.token(hash))); len(t.Use) > 0 {
		c.Write.HSet(ctx, c.key.use(t.Record.ID), t.Use)
	}
}

// Restore stores the owner as part of a restore.
func (o *ExportedOwner) Restore(ctx context.Context, in *audit.Change) {
	c := change{in, new(newStore(in.DB))}
	if c.insertOwner(ctx, new(o.Record.owner(o.Workspace, o.ID))); o.PasswordHash != "" {
		c.Write.HSet(ctx, c.key.credentials(o.Workspace, o.ID), "password", o.PasswordHash)
	}
	if o.Subject != "" {
		c.Write.Set(ctx, c.key.subject(o.Workspace, o.ID), o.Subject, 0)
	}
}
