package access

import (
	"strings"
	"time"
)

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
