package identity

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"gatepost/internal/audit"
	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
	"gatepost/internal/testenv"
)

func TestRotationCopiesTheSettingsAndOverlapsForADay(t *testing.T) {
	t.Parallel()
	s, ctx := open(t), t.Context()
	owner, in := s.addOwner("87", "staff"), tokenFields("sync", "87")
	in.RateLimit, in.LapseAfter = field.Parsed(new("100/m"), field.ParseRate), field.Given(new(30))
	in.Allowlist, in.ExpiresAt = field.Parsed(new("203.0.113.0/24"), access.ParseAllowlist), ParseExpiry(new(field.Never))
	old := testenv.Must(s.MintToken(ctx, operator, in))
	rotated := testenv.Must(s.RotateToken(ctx, operator, old.ID, Rotation{}))

	if next := s.grant(rotated.Plaintext).Token; !reflect.DeepEqual(next.Settings, old.Settings) || next.ID == old.ID || !next.ExpiresAt.IsZero() || next.IdleSince.IsZero() || rotated.Owner != owner {
		t.Errorf("the successor is %+v", next)
	}
	if got := s.grant(old.Plaintext).Token; got.Revoked() || got.SuccessorID != rotated.ID || time.Until(got.ExpiresAt).Round(time.Hour) != day || !got.ExpiresAt.Equal(rotated.Old.ExpiresAt) {
		t.Errorf("the old token is %+v", got)
	}
	if entries := s.auditLog("token"); len(entries) != 3 || entries[0].Action != audit.TokenRotated || !strings.HasSuffix(entries[1].Detail, "; succeeds "+old.ID) {
		t.Errorf("audit: %+v", entries)
	}
}

func TestRotationWithoutOverlapRevokesAtOnce(t *testing.T) {
	t.Parallel()
	s, ctx := open(t), t.Context()
	s.addOwner("87", "staff")
	old := s.mint("leaked", "87")
	if _, err := s.RotateToken(ctx, operator, old.ID, Rotation{Overlap: field.Parsed(new("91d"), field.ParseOverlap)}); badFields(err) != "overlap" {
		t.Errorf("with too long an overlap: %v", err)
	}
	rotated := testenv.Must(s.RotateToken(ctx, operator, old.ID, Rotation{Overlap: field.Given(new(time.Duration(0))), ExpiresAt: ParseExpiry(new(field.Never))}))
	if !s.grant(old.Plaintext).Token.Revoked() || !rotated.ExpiresAt.IsZero() || testenv.Must(s.CountTokens(ctx, operator)) != 1 {
		t.Errorf("got %+v", rotated)
	}
	if got := testenv.Must(CountExpiries(ctx, s.db, time.Now())); got != (Expiries{Never: 1}) {
		t.Errorf("the counts by last day are %+v", got)
	}
}

func TestSuccessorGetsTheSameLifetime(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		life    time.Duration
		lastDay func(access.ExpiryDates) time.Time
	}{
		"90 days":                {90 * day, func(d access.ExpiryDates) time.Time { return d.Earliest.Add(89 * day) }},
		"at most a year":         {1000 * day, func(d access.ExpiryDates) time.Time { return d.Latest }},
		"imported after its end": {-day, func(d access.ExpiryDates) time.Time { return d.Default }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, row := open(t), tokenRow("t", "87")
			s.addOwner("87", "staff")
			row.CreatedAt = thisSecond().Add(-100 * day)
			row.ExpiresAt = row.CreatedAt.Add(c.life)
			rotated := testenv.Must(s.RotateToken(t.Context(), operator, s.importToken(row).ID, Rotation{}))
			if want := access.EndOfDay(c.lastDay(access.ExpiryDatesAt(rotated.CreatedAt))); !rotated.ExpiresAt.Equal(want) {
				t.Errorf("the successor ends %v, want %v", rotated.ExpiresAt, want)
			}
			if rotated.Old.ExpiresAt.After(row.ExpiresAt) {
				t.Errorf("the overlap moved the old token's end from %v to %v", row.ExpiresAt, rotated.Old.ExpiresAt)
			}
		})
	}
}
