package identity

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"gatepost/internal/audit"
	"gatepost/internal/base/fault"
	"gatepost/internal/base/field"
	"gatepost/internal/caller"
	"gatepost/internal/identity/access"
	"gatepost/internal/testenv"
)

func TestMintGivesDefaultsAndAuditsWithoutThePlaintext(t *testing.T) {
	t.Parallel()
	s := open(t)
	owner := s.addOwner("87", "staff")
	minted := testenv.Must(s.MintToken(t.Context(), admin, tokenFields(" sync ", " 87 ")))
	lastDay := access.ExpiryDatesAt(minted.CreatedAt).Default
	if minted.Name != "sync" || minted.Owner != owner || !minted.ExpiresAt.Equal(access.EndOfDay(lastDay)) || !strings.HasPrefix(minted.Plaintext, "itam_") {
		t.Errorf("minted %+v", minted)
	}
	if found := s.grant(minted.Plaintext); found == nil || found.Token.ID != minted.ID {
		t.Errorf("a gateway finds %+v", found)
	}
	entry := s.auditLog(audit.TokenMinted)[0]
	if entry.Actor != admin.Name || entry.Address != admin.Address || entry.Target != minted.ID || entry.Detail != "sync; owner 87; scim; expires "+lastDay.Format(time.DateOnly) {
		t.Errorf("audit: %+v", entry)
	}
}

func TestMintNamesEveryBadField(t *testing.T) {
	t.Parallel()
	s, ctx := open(t), t.Context()
	s.addOwner("left", "staff")
	testenv.Must(s.DeactivateOwner(ctx, operator, "left"))
	for _, c := range []struct {
		in   NewToken
		want string
	}{
		{NewToken{}, "name owner_id abilities"},
		{tokenFields("sync", "unknown"), "owner_id"},
		{tokenFields("sync", "left"), "owner_id"},
		{NewToken{TokenPatch: TokenPatch{LapseAfter: field.Given(new(-1))}}, "name lapse_after owner_id abilities"},
		{NewToken{
			TokenPatch: ParseTokenPatch(func(string) *string { return new("a\nb") }), OwnerID: "a b", Abilities: []string{"typo"},
			ExpiresAt: ParseExpiry(new("2020-01-01")), Allowlist: field.Parsed(new("nowhere"), access.ParseAllowlist),
		}, "name rate_limit lapse_after owner_id abilities expires_at allowlist"},
	} {
		if _, err := s.MintToken(ctx, operator, c.in); badFields(err) != c.want {
			t.Errorf("got %v, want errors for %s", err, c.want)
		}
	}
	if n := testenv.Must(s.CountTokens(ctx, operator)); n != 0 {
		t.Errorf("%d tokens were stored", n)
	}
}

func TestEditChangesOnlyTheGivenFields(t *testing.T) {
	t.Parallel()
	s, ctx := open(t), t.Context()
	s.addOwner("87", "staff")
	in := tokenFields("sync", "87")
	in.RateLimit = field.Parsed(new("100/m"), field.ParseRate)
	minted := testenv.Must(s.MintToken(ctx, operator, in))
	for range 2 {
		testenv.Must(s.EditToken(ctx, operator, minted.ID, TokenPatch{Name: new("Nightly"), LapseAfter: field.Given(new(30))}))
	}
	if got := s.grant(minted.Plaintext).Token; got.Name != "Nightly" || got.RateLimit != minted.RateLimit || got.IdleDays != 30 || got.IdleSince.Before(minted.CreatedAt) {
		t.Errorf("after the edit: %+v", got)
	}
	if entries := s.auditLog(audit.TokenUpdated); len(entries) != 1 || entries[0].Detail != "Nightly; name: sync → Nightly; unused days until it lapses: 0 → 30" {
		t.Errorf("audit: %+v", entries)
	}
	for search, want := range map[string]int{"nightly": 1, "sync": 0} {
		if got := testenv.Must(s.Tokens(ctx, operator, TokenQuery{Search: search})).Items; len(got) != want {
			t.Errorf("a search for %s finds %d tokens", search, len(got))
		}
	}
}

func TestResumeRevivesASuspendedOrLapsedToken(t *testing.T) {
	t.Parallel()
	s, ctx := open(t), t.Context()
	s.addOwner("87", "staff")
	row := tokenRow("idle", "87")
	row.IdleDays, row.IdleSince = 1, time.Now().Add(-2*day)
	id := s.importToken(row).ID
	var statuses []string
	for _, step := range []func(context.Context, caller.Caller, string) (TokenInfo, error){s.Token, s.SuspendToken, s.ResumeToken} {
		statuses = append(statuses, testenv.Must(step(ctx, operator, id)).JSON().Status)
	}
	if !slices.Equal(statuses, []string{"lapsed", "suspended", "active"}) || len(s.auditLog(audit.TokenSuspended)) != 1 || len(s.auditLog(audit.TokenResumed)) != 1 {
		t.Errorf("statuses %v, audit %+v", statuses, s.auditLog("token"))
	}
}

func TestTokensStateRefusesSomeChanges(t *testing.T) {
	t.Parallel()
	s, ctx := open(t), t.Context()
	s.addOwner("87", "staff")
	token := func(set func(*access.Token)) string {
		row := tokenRow("t", "87")
		set(&row.Token)
		return s.importToken(row).ID
	}
	past := time.Now().Add(-time.Hour)
	revoked, expired := token(func(t *access.Token) { t.RevokedAt = past }), token(func(t *access.Token) { t.ExpiresAt = past })
	suspended, rotated := token(func(t *access.Token) { t.SuspendedAt = past }), token(func(t *access.Token) { t.SuccessorID = "tok_next" })
	conflict := func(err error, want string) {
		t.Helper()
		if !errors.Is(err, fault.ErrConflict) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a conflict that says %q", err, want)
		}
	}
	_, err := s.EditToken(ctx, operator, revoked, TokenPatch{Name: new("other")})
	conflict(err, "revoked")
	_, err = s.SuspendToken(ctx, operator, revoked)
	conflict(err, "revoked")
	for id, want := range map[string]string{revoked: "revoked", expired: "expired"} {
		_, err = s.ResumeToken(ctx, operator, id)
		conflict(err, want)
	}
	for id, want := range map[string]string{revoked: "revoked", suspended: "resume it first", rotated: "tok_next"} {
		_, err = s.RotateToken(ctx, operator, id, Rotation{})
		conflict(err, want)
	}
}
