package access

import (
	"strconv"
	"strings"
	"time"

	"gatepost/internal/base/field"
)

// MaxIdleDays is the longest that a token can be set to last unused.
const MaxIdleDays = 3650

// Status is whether a token works, and if not, why.
type Status string

// The statuses. Where several apply, the earliest here counts.
const (
	StatusRevoked   Status = "revoked"
	StatusExpired   Status = "expired"
	StatusSuspended Status = "suspended"
	StatusLapsed    Status = "lapsed"
	StatusActive    Status = "active"
)

// Status returns the status of a token that was last used at lastUse.
func (t *Token) Status(now, lastUse time.Time) Status {
	switch {
	case t.Revoked():
		return StatusRevoked
	case t.Expired(now):
		return StatusExpired
	case t.Suspended():
		return StatusSuspended
	case t.Lapsed(now, lastUse):
		return StatusLapsed
	}
	return StatusActive
}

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
	if err != nil || days < 0 || days > MaxIdleDays {
		return 0, field.Errorf("lapse_after", "%s is not a number of days from 1 to %d, or %q", field.Quote(text), MaxIdleDays, field.Never)
	}
	return days, nil
}

// SplitSanctum splits a token of Laravel Sanctum's form, "id|secret". Sanctum
// stores the hash of the secret alone.
func SplitSanctum(token string) (id, secret string, ok bool) {
	id, secret, ok = strings.Cut(token, "|")
	if !ok || id == "" || secret == "" {
		return "", "", false
	}
	return id, secret, true
}

// answersTo reports whether the token may be sent with that Sanctum id before it.
func (t *Token) answersTo(sanctumID string) bool {
	return sanctumID == "" || t.Imported && (t.SanctumID == "" || t.SanctumID == sanctumID)
}
