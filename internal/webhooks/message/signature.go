package message

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"hash"
	"strings"
	"sync"
	"unicode/utf8"

	"gatepost/internal/base/field"
)

const secretPrefix = "whsec_"

// The limits of a secret that a user brings, in characters.
const MinSecret, MaxSecret = 8, 1024

// NewSecret returns a signing secret: whsec_ and 32 random bytes in base64.
func NewSecret() string {
	var key [32]byte
	_, _ = rand.Read(key[:]) // never fails
	return secretPrefix + base64.StdEncoding.EncodeToString(key[:])
}

// ParseSecret checks a secret that a receiver has already.
func ParseSecret(text string) (string, error) {
	secret, err := field.Line("secret", strings.TrimPrefix(text, "\uFEFF"), MaxSecret)
	if n := utf8.RuneCountInString(secret); err == nil && n < MinSecret {
		return "", field.Errorf("secret", "has %d characters but needs at least %d", n, MinSecret)
	}
	return secret, err
}

// Signer makes both signatures with one secret. It is safe for concurrent use.
type Signer struct {
	plain, standard sync.Pool // of keyed hash.Hash, as keying costs more than a small body
}

// NewSigner returns the signer of a secret.
func NewSigner(secret string) *Signer {
	keyed := func(key []byte) func() any { return func() any { return hmac.New(sha256.New, key) } }
	return &Signer{plain: sync.Pool{New: keyed([]byte(secret))}, standard: sync.Pool{New: keyed(standardKey(secret))}}
}

// standardKey reads a secret as the Standard Webhooks libraries do: the base64
// after any whsec_. One that is not base64 is the key as it stands.
func standardKey(secret string) []byte {
	if key, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(secret, secretPrefix)); err == nil {
		return key
	}
	return []byte(secret)
}

// Sign returns the lower-case hex HMAC-SHA256 of body. The key is the secret
// exactly as it is shown, prefix included.
func (s *Signer) Sign(body []byte) string { return hex.EncodeToString(sum(&s.plain, nil, body)) }

// SignStandard returns one signature for the webhook-signature header.
func (s *Signer) SignStandard(id, timestamp string, body []byte) string {
	var text [64]byte
	signature := sum(&s.standard, []byte(id+"."+timestamp+"."), body)
	return string(base64.StdEncoding.AppendEncode(append(text[:0], "v1,"...), signature))
}

// Sign is Signer.Sign for one use.
func Sign(secret string, body []byte) string { return NewSigner(secret).Sign(body) }

func sum(macs *sync.Pool, heading, body []byte) []byte {
	mac := macs.Get().(hash.Hash)
	defer macs.Put(mac)
	mac.Reset()
	mac.Write(heading)
	mac.Write(body)
	return mac.Sum(nil)
}
