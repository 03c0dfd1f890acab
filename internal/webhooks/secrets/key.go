// Package secrets encrypts what must not be readable in Redis.
package secrets

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
)

const keyBytes = 32

var (
	// ErrNoKey is what a nil *Keyring answers to everything.
	ErrNoKey = errors.New("GATEPOST_SECRET_KEY is not set; if you ran `gatepost init`, it is in gatepost.env, which --env-file reads (Caddy: --envfile). " +
		"Otherwise make one with `gatepost keygen`, and give the same value to every command and service")
	// ErrWrongKey means that the data was encrypted with a key that is not in the ring.
	ErrWrongKey = errors.New("GATEPOST_SECRET_KEY is not the key that the signing secrets in Redis are encrypted with")
)

// NewKey returns a value for GATEPOST_SECRET_KEY: 32 random bytes in base64.
func NewKey() string {
	var key [keyBytes]byte
	_, _ = rand.Read(key[:]) // never fails
	return base64.StdEncoding.EncodeToString(key[:])
}

// Keyring holds the secret key, or several while it is being changed.
type Keyring struct {
	first string
	byID  map[string]cipher.AEAD
}

// ParseKeyring reads keys separated by commas. Blank text gives a nil Keyring,
// which is enough for work that touches no secret.
func ParseKeyring(text string) (*Keyring, error) {
	if strings.TrimSpace(text) == "" {
		return nil, nil
	}
	ring := &Keyring{byID: map[string]cipher.AEAD{}}
	for encoded := range strings.SplitSeq(text, ",") {
		key, err := base64.StdEncoding.DecodeString(strings.TrimSpace(encoded))
		if err != nil || len(key) != keyBytes {
			return nil, fmt.Errorf("GATEPOST_SECRET_KEY must be %d bytes in base64, as `gatepost keygen` prints it", keyBytes)
		}
		id, aead, err := derive(key)
		if err != nil {
			return nil, fmt.Errorf("deriving from GATEPOST_SECRET_KEY: %w", err)
		}
		if ring.first == "" {
			ring.first = id
		}
		ring.byID[id] = aead
	}
	return ring, nil
}

// derive turns a key into a public id and an AES-256-GCM cipher.
func derive(key []byte) (string, cipher.AEAD, error) {
	const idBytes = 6
	derived, err := hkdf.Key(sha256.New, key, nil, "gatepost secrets v1", keyBytes+idBytes)
	if err != nil {
		return "", nil, err
	}
	block, err := aes.NewCipher(derived[:keyBytes])
	if err != nil {
		return "", nil, err
	}
	aead, err := cipher.NewGCMWithRandomNonce(block)
	return hex.EncodeToString(derived[keyBytes:]), aead, err
}

// FirstID returns the id of the first key. An id gives nothing of its key away.
func (r *Keyring) FirstID() (string, error) {
	if r == nil {
		return "", ErrNoKey
	}
	return r.first, nil
}

// Check reports ErrNoKey or ErrWrongKey unless the ring has the key with that id.
func (r *Keyring) Check(keyID string) error {
	if r == nil {
		return ErrNoKey
	}
	if r.byID[keyID] == nil {
		return fmt.Errorf("%w (it has the id %s; theirs is %s)", ErrWrongKey, r.first, keyID)
	}
	return nil
}

// Seal encrypts plaintext with the given key. It opens only under the same
// label, so a secret cannot be moved to another record.
func (r *Keyring) Seal(keyID, label, plaintext string) (string, error) {
	if err := r.Check(keyID); err != nil {
		return "", err
	}
	sealed := r.byID[keyID].Seal(nil, nil, []byte(plaintext), []byte(label))
	return keyID + "." + base64.RawStdEncoding.EncodeToString(sealed), nil
}

// KeyIDOf returns the id of the key that Seal used.
func KeyIDOf(sealed string) string {
	keyID, _, _ := strings.Cut(sealed, ".")
	return keyID
}

// Open reverses Seal.
func (r *Keyring) Open(label, sealed string) (string, error) {
	keyID, encoded, _ := strings.Cut(sealed, ".")
	if err := r.Check(keyID); err != nil {
		return "", err
	}
	raw, err := base64.RawStdEncoding.DecodeString(encoded)
	if err == nil {
		raw, err = r.byID[keyID].Open(nil, nil, raw, []byte(label))
	}
	if err != nil {
		return "", fmt.Errorf("the stored secret of %s is damaged: %w", label, err)
	}
	return string(raw), nil
}
