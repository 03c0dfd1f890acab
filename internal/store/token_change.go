package store

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
)

// AddTokens stores new tokens of active owners, all or none.
func (s *Store) AddTokens(ctx context.Context, actor Actor, tokens ...access.Token) error {
	hashes := make([]access.Hash, len(tokens))
	ownerKeys := make([]string, len(tokens))
	for i, t := range tokens {
		hashes[i], ownerKeys[i] = t.Hash, s.key.owner(t.Workspace, t.OwnerID)
	}
	return s.apply(ctx, actor, append(s.tokenKeys(hashes), ownerKeys...), func(c *change) error {
		taken, err := c.readTokens(ctx, c.read, hashes)
		if err != nil {
			return err
		}
		if len(taken) > 0 {
			return fmt.Errorf("%w: a token with the same hash is stored already", ErrConflict)
		}
		owners, err := c.getAll(ctx, c.read, ownerKeys)
		if err != nil {
			return err
		}
		for i := range tokens {
			t := &tokens[i]
			if err := checkCanOwn(t, owners[i]); err != nil {
				return err
			}
			c.insertToken(ctx, t)
			c.audit(ctx, t.Workspace, TokenMinted, t.ID, describeToken(t))
		}
		return nil
	})
}

// RevokeToken revokes a token for good and returns it. When it returns without
// an error, no gateway admits the token. Revoking twice changes nothing.
func (s *Store) RevokeToken(ctx context.Context, actor Actor, workspace, id string) (token access.Token, err error) {
	err = s.withToken(ctx, actor, workspace, id, func(c *change, found access.Token) error {
		if token = found; !token.Revoked() {
			c.revoke(ctx, &token, token.Name)
		}
		return nil
	})
	return token, err
}

// withToken plans a change to one token. Even one that turns out to repeat
// another waits for the gateways, as that other may not have returned yet.
func (s *Store) withToken(ctx context.Context, actor Actor, workspace, id string, plan func(*change, access.Token) error) error {
	hash, err := s.hashByID(ctx, workspace, id)
	if err != nil {
		return err
	}
	return s.apply(ctx, actor, []string{s.key.token(hash)}, func(c *change) error {
		found, err := c.readTokens(ctx, c.read, []access.Hash{hash})
		if err != nil {
			return err
		}
		if len(found) == 0 {
			return notFound("token", id, workspace)
		}
		c.restricts = true
		return plan(c, found[0])
	})
}

func checkCanOwn(t *access.Token, storedOwner string) error {
	owner, err := decodeOwner(t.Workspace, t.OwnerID, storedOwner)
	switch {
	case err != nil:
		return err
	case owner.ID == "":
		return field.Errorf("owner_id", "workspace %s has no owner %s; add the owner first", t.Workspace, field.Quote(t.OwnerID))
	case !owner.Active:
		return field.Errorf("owner_id", "owner %s is deactivated and can hold no token", field.Quote(t.OwnerID))
	}
	return nil
}

func (c *change) insertToken(ctx context.Context, t *access.Token) {
	c.write.Set(ctx, c.key.token(t.Hash), encodeToken(t), 0)
	if t.Revoked() {
		c.write.ZAdd(ctx, c.key.revoked(t.Workspace), tokenMember(t))
		return
	}
	c.write.ZAdd(ctx, c.key.tokens(t.Workspace), tokenMember(t))
	c.write.ZAdd(ctx, c.key.tokensOf(t.Workspace, t.OwnerID), redis.Z{Member: t.ID})
	c.write.HIncrBy(ctx, c.key.expiries(), expiryDay(t), 1)
}

// unlistToken takes a token that is not revoked out of the indexes.
func (c *change) unlistToken(ctx context.Context, t *access.Token) {
	member := memberRange(t.ID)
	c.write.ZRemRangeByLex(ctx, c.key.tokens(t.Workspace), member.Min, member.Max)
	c.write.ZRem(ctx, c.key.tokensOf(t.Workspace, t.OwnerID), t.ID)
	c.write.HIncrBy(ctx, c.key.expiries(), expiryDay(t), -1)
}

// revoke keeps the record, so that the cause of a refusal can be told and the
// hash can never be stored again.
func (c *change) revoke(ctx context.Context, t *access.Token, detail string) {
	c.restricts = true
	c.unlistToken(ctx, t)
	t.RevokedAt = time.Now().UTC().Truncate(time.Second)
	c.insertToken(ctx, t)
	c.audit(ctx, t.Workspace, TokenRevoked, t.ID, detail)
}

// expiryDay is the field that counts the token among those ending that day.
func expiryDay(t *access.Token) string {
	if t.ExpiresAt.IsZero() {
		return field.Never
	}
	return t.ExpiresAt.UTC().Format(time.DateOnly)
}

func describeToken(t *access.Token) string {
	detail := fmt.Sprintf("%s; owner %s; %s; expires %s", t.Name, t.OwnerID, strings.Join(t.Abilities, ", "), expiryDay(t))
	if !t.RateLimit.IsZero() {
		detail += "; at most " + t.RateLimit.String()
	}
	if t.IdleDays > 0 {
		detail += "; lapses after " + strconv.Itoa(t.IdleDays) + " unused days"
	}
	const spelledOut = 20
	switch n := len(t.Allowlist); {
	case n > spelledOut:
		detail += "; from " + strconv.Itoa(n) + " ranges"
	case n > 0:
		detail += "; from " + strings.Join(t.Allowlist.Strings(), ", ")
	}
	return detail
}
