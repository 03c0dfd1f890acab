package signin

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"strings"
	"unicode/utf8"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"

	"gatepost/internal/base/field"
)

// The limits of a password, in characters.
const MinPassword, MaxPassword = 12, 1024

// Hashes are Argon2id in the PHC string format, with the second set of
// parameters that RFC 9106 recommends.
const (
	hashPrefix             = "$argon2id$v=19$m=65536,t=3,p=4$"
	passes, memoryKiB      = 3, 64 << 10
	lanes, saltLen, keyLen = 4, 16, 32
)

// hashing bounds the memory that a burst of guesses can take.
var hashing = make(chan struct{}, 2)

func checkNewPassword(password string) error {
	if n := utf8.RuneCountInString(password); n < MinPassword || n > MaxPassword {
		return field.Errorf("password", "has %d characters but needs %d to %d", n, MinPassword, MaxPassword)
	}
	return nil
}

func hashPassword(ctx context.Context, password string) (string, error) {
	salt := make([]byte, saltLen)
	_, _ = rand.Read(salt) // never fails
	return hashWithSalt(ctx, password, salt)
}

// passwordMatches takes as long for an empty hash, which nothing matches.
func passwordMatches(ctx context.Context, password, hash string) (bool, error) {
	encodedSalt, _, _ := strings.Cut(strings.TrimPrefix(hash, hashPrefix), "$")
	salt, _ := base64.RawStdEncoding.DecodeString(encodedSalt) // a damaged hash matches nothing
	again, err := hashWithSalt(ctx, password, salt)
	return err == nil && subtle.ConstantTimeCompare([]byte(again), []byte(hash)) == 1, err
}

func hashWithSalt(ctx context.Context, password string, salt []byte) (string, error) {
	select {
	case hashing <- struct{}{}:
		defer func() { <-hashing }()
	case <-ctx.Done():
		return "", ctx.Err()
	}
	// Keyboards differ in how they compose accents.
	key := argon2.IDKey([]byte(norm.NFC.String(password)), salt, passes, memoryKiB, lanes, keyLen)
	return hashPrefix + base64.RawStdEncoding.EncodeToString(salt) + "$" + base64.RawStdEncoding.EncodeToString(key), nil
}
