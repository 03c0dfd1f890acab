package ops

import (
	"context"
	"errors"
	"strings"

	"gatepost/internal/base/ids"
	"gatepost/internal/identity/access"
	"gatepost/internal/store"
)

// TokenInput describes a token to mint, as a user typed it.
type TokenInput struct {
	Name      string
	OwnerID   string
	Abilities []string
	// Expires is a date or field.Never. Empty means six months ahead.
	Expires string
	// Allowlist is ranges separated by commas or line ends. Empty means anywhere.
	Allowlist string
	// RateLimit is a rate such as 100/m, and LapseAfter a number of unused days.
	// Empty means no limit.
	RateLimit, LapseAfter string
}

// Minted is a new token with its plaintext, which is kept nowhere.
type Minted struct {
	access.Token
	Plaintext string
}

// MintToken makes a token. It reports every field that is wrong at once.
func (s *Scope) MintToken(ctx context.Context, in TokenInput) (Minted, error) {
	t, plaintext := s.newToken()
	t.OwnerID = strings.TrimSpace(in.OwnerID)
	var abilitiesErr, expiryErr, allowlistErr error
	t.Abilities, abilitiesErr = access.ParseAbilities(s.svc.Profile, in.Abilities)
	t.ExpiresAt, expiryErr = access.ParseExpiry(in.Expires, t.CreatedAt)
	t.Allowlist, allowlistErr = access.ParseAllowlist(in.Allowlist)
	editErr := TokenEdit{Name: &in.Name, RateLimit: &in.RateLimit, LapseAfter: &in.LapseAfter}.applyTo(&t)
	if err := errors.Join(editErr, access.CheckOwnerID("owner_id", t.OwnerID), abilitiesErr, expiryErr, allowlistErr); err != nil {
		return Minted{}, err
	}
	if err := s.svc.Store.AddTokens(ctx, s.actor, t); err != nil {
		return Minted{}, err
	}
	return Minted{Token: t, Plaintext: plaintext}, nil
}

func (s *Scope) newToken() (_ access.Token, plaintext string) {
	plaintext = access.NewPlaintext(s.svc.Profile.TokenPrefix)
	return access.Token{ID: ids.New(access.TokenIDPrefix), Hash: access.HashToken(plaintext), Workspace: s.workspace, CreatedAt: thisSecond()}, plaintext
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
