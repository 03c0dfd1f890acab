package ops

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
	"gatepost/internal/store"
)

// The overlap of a rotation: how long the old token or secret goes on working.
const (
	DefaultOverlap = 24 * time.Hour
	MaxOverlap     = 90 * 24 * time.Hour
)

// TokenEdit changes a token, as a user typed it. A nil field keeps its value.
// Abilities, allowlist and owner are fixed: mint another token for those.
type TokenEdit struct {
	Name, RateLimit, LapseAfter *string
}

// EditToken returns once every gateway honours the change. A new LapseAfter
// counts from now.
func (s *Scope) EditToken(ctx context.Context, id string, edit TokenEdit) (access.Token, error) {
	return s.svc.Store.EditToken(ctx, s.actor, s.workspace, id, store.TokenUpdated, edit.applyTo)
}

func (e TokenEdit) applyTo(t *access.Token) error {
	var nameErr, rateErr, lapseErr error
	if e.Name != nil {
		t.Name, nameErr = field.Line("name", *e.Name, field.MaxName)
	}
	if e.RateLimit != nil {
		t.RateLimit, rateErr = field.ParseRate(*e.RateLimit)
	}
	if e.LapseAfter != nil {
		before := t.IdleDays
		if t.IdleDays, lapseErr = access.ParseIdleDays(*e.LapseAfter); t.IdleDays != before {
			restartIdleClock(t)
		}
	}
	return errors.Join(nameErr, rateErr, lapseErr)
}

func restartIdleClock(t *access.Token) {
	if t.IdleSince = (time.Time{}); t.IdleDays > 0 {
		t.IdleSince = thisSecond()
	}
}

// SuspendToken returns once every gateway refuses the token.
func (s *Scope) SuspendToken(ctx context.Context, id string) (access.Token, error) {
	return s.svc.Store.EditToken(ctx, s.actor, s.workspace, id, store.TokenSuspended, func(t *access.Token) error {
		if !t.Suspended() {
			t.SuspendedAt = thisSecond()
		}
		return nil
	})
}

// ResumeToken makes a suspended or lapsed token work again.
func (s *Scope) ResumeToken(ctx context.Context, id string) (access.Token, error) {
	return s.svc.Store.EditToken(ctx, s.actor, s.workspace, id, store.TokenResumed, func(t *access.Token) error {
		if t.Expired(time.Now()) {
			return fmt.Errorf("%w: the token has expired; rotate it to get one with the same rights", store.ErrConflict)
		}
		t.SuspendedAt = time.Time{}
		restartIdleClock(t)
		return nil
	})
}

// Rotated is a successor with its plaintext, and the token that it succeeds.
type Rotated struct {
	Minted
	Old access.Token
}

// RotateToken mints a successor with the same rights and limits, and ends the
// old token after the overlap. Unless expires says otherwise, the successor
// lasts as long as the old token was made to, up to a year, or also for ever.
func (s *Scope) RotateToken(ctx context.Context, id, overlapText, expires string) (Rotated, error) {
	overlap, err := parseOverlap(overlapText)
	if err != nil {
		return Rotated{}, err
	}
	var plaintext string
	r, err := s.svc.Store.RotateToken(ctx, s.actor, s.workspace, id, overlap, func(old access.Token) (t access.Token, err error) {
		switch {
		case old.SuccessorID != "":
			return t, fmt.Errorf("%w: the token was rotated already; rotate its successor %s", store.ErrConflict, old.SuccessorID)
		case old.Suspended():
			return t, fmt.Errorf("%w: the token is suspended; resume it first", store.ErrConflict)
		}
		t, plaintext = s.newToken()
		t.Name, t.OwnerID, t.Abilities, t.Allowlist = old.Name, old.OwnerID, old.Abilities, old.Allowlist
		t.RateLimit, t.IdleDays = old.RateLimit, old.IdleDays
		restartIdleClock(&t)
		t.ExpiresAt, err = access.ParseExpiry(cmp.Or(expires, renewedExpiry(&old, t.CreatedAt)), t.CreatedAt)
		return t, err
	})
	if err != nil {
		return Rotated{}, err
	}
	return Rotated{Minted: Minted{Token: r.New, Plaintext: plaintext}, Old: r.Old}, nil
}

func renewedExpiry(old *access.Token, now time.Time) string {
	if old.ExpiresAt.IsZero() {
		return field.Never
	}
	const day = 24 * time.Hour
	dates := access.ExpiryDatesAt(now)
	life := old.ExpiresAt.Truncate(day).Sub(old.CreatedAt.Truncate(day))
	if life < day {
		return "" // it was imported after its end
	}
	return now.Add(min(life, dates.Latest.Sub(now.Truncate(day)))).Format(time.DateOnly)
}

// parseOverlap reads a duration; blank text means DefaultOverlap.
func parseOverlap(text string) (time.Duration, error) {
	if text == "" {
		return DefaultOverlap, nil
	}
	return field.Duration("overlap", text, 0, MaxOverlap)
}

// TokenUsage returns a token with its use and its refusals of the last 30 days.
func (s *Scope) TokenUsage(ctx context.Context, id string) (store.TokenInfo, store.Usage, error) {
	info, err := s.Token(ctx, id)
	if err != nil {
		return info, store.Usage{}, err
	}
	usage, err := s.svc.Store.TokenUsage(ctx, &info.Token, time.Now())
	return info, usage, err
}

func thisSecond() time.Time { return time.Now().UTC().Truncate(time.Second) }
