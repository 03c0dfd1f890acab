// Package access holds the rules about who may call what: tokens, owners,
// abilities, allowlists and the decision. It does no I/O.
package access

import (
	"strconv"
	"strings"
	"time"

	"gatepost/internal/base/field"
)

// TokenIDPrefix starts the id of every token. An id is not a secret.
const TokenIDPrefix = "tok_"

// MaxIdleDays is the longest that a token can be set to last unused.
const MaxIdleDays = 3650

// Settings are what an admin chooses for a token. Rotation copies all of them.
type Settings struct {
	Name      string
	OwnerID   string
	Abilities Abilities
	Allowlist Allowlist
	RateLimit field.Rate
	// IdleDays, if not zero, is how long the token lasts unused, counted from its
	// last use or from IdleSince, whichever is later.
	IdleDays int
}

// Token is all that is known of an API token but its plaintext.
type Token struct {
	ID        string
	Hash      Hash
	Workspace string
	Settings
	CreatedAt time.Time
	// ExpiresAt is the last second in which the token works. Zero means never.
	ExpiresAt time.Time
	// RevokedAt is zero until the token is revoked, which cannot be undone.
	RevokedAt time.Time
	// SuspendedAt is zero unless the token is suspended.
	SuspendedAt time.Time
	IdleSince   time.Time
	// RateCounter, unless empty, names the count of requests in place of ID, so that
	// a successor shares that of the token before it.
	RateCounter string
	// SuccessorID is the token that this one was rotated to.
	SuccessorID string
	// Imported marks a token that another system issued. SanctumID is its row's
	// id in Laravel Sanctum's table, if it came from there.
	Imported  bool
	SanctumID string
}

// Expired reports whether the token's last second has passed.
func (t *Token) Expired(now time.Time) bool {
	return !t.ExpiresAt.IsZero() && now.Unix() > t.ExpiresAt.Unix()
}

// Revoked reports whether the token has been revoked.
func (t *Token) Revoked() bool { return !t.RevokedAt.IsZero() }

// Suspended reports whether the token is switched off until it is resumed.
func (t *Token) Suspended() bool { return !t.SuspendedAt.IsZero() }

// Lapsed reports whether the token has gone unused for too long.
func (t *Token) Lapsed(now, lastUse time.Time) bool {
	return t.IdleDays > 0 && !now.Before(t.LapsesAt(lastUse))
}

// LapsesAt is when a token with IdleDays lapses unless it is used again.
func (t *Token) LapsesAt(lastUse time.Time) time.Time {
	if lastUse.Before(t.IdleSince) {
		lastUse = t.IdleSince
	}
	return lastUse.Add(time.Duration(t.IdleDays) * 24 * time.Hour)
}

// ParseIdleDays reads a number of days. Blank text, 0 and Never give zero.
func ParseIdleDays(text string) (int, error) {
	if text = strings.TrimSpace(text); text == "" || strings.EqualFold(text, field.Never) {
		return 0, nil
	}
	days, err := strconv.Atoi(strings.TrimSuffix(text, "d"))
	if err != nil || CheckIdleDays(days) != nil {
		return 0, badIdleDays(text)
	}
	return days, nil
}

// CheckIdleDays checks a value for Settings.IdleDays.
func CheckIdleDays(days int) error {
	if days < 0 || days > MaxIdleDays {
		return badIdleDays(strconv.Itoa(days))
	}
	return nil
}

func badIdleDays(text string) error {
	return field.Errorf("lapse_after", "%s is not a number of days from 1 to %d, or %q", field.Quote(text), MaxIdleDays, field.Never)
}

// RestartIdleClock has the unused days count from now.
func (t *Token) RestartIdleClock(now time.Time) {
	if t.IdleSince = (time.Time{}); t.IdleDays > 0 {
		t.IdleSince = now
	}
}

// Grant is a token with its owner, read at one instant. An owner whose record
// is missing is the zero Owner, which is inactive.
type Grant struct {
	Token Token
	Owner Owner
	// LastUse is zero for a token that was never used.
	LastUse time.Time
}
