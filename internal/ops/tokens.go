package ops

import (
	"context"
	"errors"
	"strings"
	"time"

	"gatepost/internal/access"
	"gatepost/internal/field"
	"gatepost/internal/ids"
	"gatepost/internal/store"
)

// TokenInput describes a token to mint, as a user typed it.
type TokenInput struct {
	Name      string
	OwnerID   string
	Abilities []string
	// Expires is a date or access.Never. Empty means six months ahead.
	Expires string
	// Allowlist is ranges separated by commas or line ends. Empty means anywhere.
	Allowlist string
}

// Minted is a new token with its plaintext, which is kept nowhere.
type Minted struct {
	access.Token
	Plaintext string
}

// MintToken makes a token. It reports every field that is wrong at once.
func (s *Scope) MintToken(ctx context.Context, in TokenInput) (Minted, error) {
	now := time.Now().UTC().Truncate(time.Second)
	t := access.Token{ID: ids.New(access.TokenIDPrefix), Workspace: s.workspace, OwnerID: strings.TrimSpace(in.OwnerID), CreatedAt: now}
	var nameErr, abilitiesErr, expiryErr, allowlistErr error
	t.Name, nameErr = field.Line("name", in.Name, field.MaxName)
	t.Abilities, abilitiesErr = access.ParseAbilities(s.svc.Profile, in.Abilities)
	t.ExpiresAt, expiryErr = access.ParseExpiry(in.Expires, now)
	t.Allowlist, allowlistErr = access.ParseAllowlist(in.Allowlist)
	if err := errors.Join(nameErr, access.CheckOwnerID("owner_id", t.OwnerID), abilitiesErr, expiryErr, allowlistErr); err != nil {
		return Minted{}, err
	}
	plaintext := access.NewPlaintext(s.svc.Profile.TokenPrefix)
	t.Hash = access.HashToken(plaintext)
	if err := s.svc.Store.AddTokens(ctx, s.actor, t); err != nil {
		return Minted{}, err
	}
	return Minted{Token: t, Plaintext: plaintext}, nil
}

// RevokeToken returns once every gateway refuses the token.
func (s *Scope) RevokeToken(ctx context.Context, id string) (access.Token, error) {
	return s.svc.Store.RevokeToken(ctx, s.actor, s.workspace, id)
}

// Token returns one token, revoked or not.
func (s *Scope) Token(ctx context.Context, id string) (store.TokenInfo, error) {
	return s.svc.Store.Token(ctx, s.workspace, id)
}

// Tokens lists tokens, newest first.
func (s *Scope) Tokens(ctx context.Context, q store.TokenQuery) (store.Page[store.TokenInfo], error) {
	return s.svc.Store.Tokens(ctx, s.workspace, q)
}

// CountTokens counts the tokens that are not revoked.
func (s *Scope) CountTokens(ctx context.Context) (int64, error) {
	return s.svc.Store.CountTokens(ctx, s.workspace)
}
