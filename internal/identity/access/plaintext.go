package access

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"hash/crc32"

	"gatepost/internal/base/field"
)

const (
	base62        = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
	randomChars   = 40
	checksumChars = 6
	// SecretChars is the length of a token after its prefix.
	SecretChars = randomChars + checksumChars
)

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
