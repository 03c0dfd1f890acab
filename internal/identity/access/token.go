// Package access holds the rules about who may call what: tokens, owners,
// abilities, allowlists and the decision. It does no I/O.
package access

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"hash/crc32"
	"time"

	"gatepost/internal/base/field"
)

const (
	base62        = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
	randomChars   = 40
	checksumChars = 6
	// SecretChars is the length of a token after its prefix.
	SecretChars = randomChars + checksumChars
)

// TokenIDPrefix starts the id of every token. An id is not a secret.
const TokenIDPrefix = "tok_"

// Hash is the SHA-256 of a whole token, the only form of it that is stored.
type Hash [sha256.Size]byte

// HashToken hashes a plaintext token, without allocating for usual lengths.
func HashToken(plaintext string) Hash {
	var buf [128]byte
	return sha256.Sum256(append(buf[:0], plaintext...))
}

// ParseHash reads a hash in hex. Its error does not quote the text, which may be
// a token itself.
func ParseHash(text string) (Hash, error) {
	raw, err := hex.DecodeString(text)
	if err != nil || len(raw) != sha256.Size {
		return Hash{}, field.Errorf("sha256", "must be 64 hex digits; this value has %d characters", len(text))
	}
	return Hash(raw), nil
}

// String returns the hash in lower-case hex.
func (h Hash) String() string { return hex.EncodeToString(h[:]) }

// Token is all that is known of an API token but its plaintext.
type Token struct {
	ID        string
	Hash      Hash
	Workspace string
	Name      string
	OwnerID   string
	Abilities Abilities
	Allowlist Allowlist
	CreatedAt time.Time
	// ExpiresAt is the last second in which the token works. Zero means never.
	ExpiresAt time.Time
	// RevokedAt is zero until the token is revoked, which cannot be undone.
	RevokedAt time.Time
	// SuspendedAt is zero unless the token is suspended.
	SuspendedAt time.Time
	// IdleDays, if not zero, is how long the token lasts unused, counted from its
	// last use or from IdleSince, whichever is later.
	IdleDays  int
	IdleSince time.Time
	RateLimit field.Rate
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

// Grant is a token with its owner, read at one instant. An owner whose record
// is missing is the zero Owner, which is inactive.
type Grant struct {
	Token Token
	Owner Owner
	// LastUse is zero for a token that was never used.
	LastUse time.Time
}

// NewPlaintext returns prefix, 40 random base62 characters and their checksum.
func NewPlaintext(prefix string) string {
	random := make([]byte, 0, randomChars)
	var entropy [64]byte
	for len(random) < randomChars {
		_, _ = rand.Read(entropy[:]) // never fails
		for _, b := range entropy {
			// Dropping values over 61 keeps every character equally likely.
			if b &= 63; int(b) < len(base62) && len(random) < randomChars {
				random = append(random, base62[b])
			}
		}
	}
	return prefix + string(random) + checksum(random)
}

// checksum is the IEEE CRC32 of the random part in base62, padded with zeros.
// It is there for secret scanners; the guard goes by the hash alone.
func checksum(random []byte) string {
	sum := crc32.ChecksumIEEE(random)
	var digits [checksumChars]byte
	for i := len(digits) - 1; i >= 0; i-- {
		digits[i] = base62[sum%62]
		sum /= 62
	}
	return string(digits[:])
}
