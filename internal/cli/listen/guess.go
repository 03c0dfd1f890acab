package listen

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"strings"
)

const secretPrefix = "whsec_"

// guess is what the sender may really have used, and the mistake that would show.
type guess[T string | []byte] struct {
	value   T
	mistake string
}

// nearMiss tries common mistakes in the secret and in the body, alone and
// together, and names those whose undoing makes the signature hold.
func (v *verifier) nearMiss(signed signedBy) string {
	for _, body := range bodyGuesses(v.body) {
		for _, given := range v.secrets {
			for _, secret := range secretGuesses(given) {
				if signed(secret.value, body.value) {
					return strings.Trim(secret.mistake+"; "+body.mistake, "; ")
				}
			}
		}
	}
	return ""
}

// secretGuesses starts with the secret as it is.
func secretGuesses(given string) []guess[string] {
	secret := strings.TrimSpace(strings.TrimPrefix(given, "\uFEFF"))
	guesses := []guess[string]{
		{given, ""},
		{secret, "your secret has stray white space around it"},
		{strings.Join(strings.Fields(secret), ""), "your secret has stray white space in it"},
		{strings.Trim(secret, `"'`), "your secret has quotation marks around it"},
	}
	encoded := func(key []byte) guess[string] {
		return guess[string]{secretPrefix + base64.StdEncoding.EncodeToString(key), "your secret has been decoded; use it exactly as it was shown"}
	}
	bare, prefixed := strings.CutPrefix(secret, secretPrefix)
	if prefixed {
		guesses = append(guesses, guess[string]{bare, "it was made with the secret without its whsec_ prefix"})
	} else {
		guesses = append(guesses, guess[string]{secretPrefix + secret, "your secret lacks its whsec_ prefix"}, encoded([]byte(given)))
	}
	if key, err := hex.DecodeString(secret); err == nil {
		guesses = append(guesses, encoded(key))
	}
	if key, err := base64.StdEncoding.DecodeString(bare); err == nil {
		guesses = append(guesses, guess[string]{string(key), "it was made with the secret decoded from base64; this key is the secret as shown"})
	}
	return guesses
}

// bodyGuesses starts with the body as it is.
func bodyGuesses(body []byte) []guess[[]byte] {
	const lineEnds, rewritten = "the body's line ends were changed on the way", "the body was re-serialised on the way; sign and check the raw bytes"
	unix := bytes.ReplaceAll(body, []byte("\r\n"), []byte("\n"))
	guesses := []guess[[]byte]{
		{body, ""},
		{bytes.TrimRight(body, "\r\n"), "a line end was added to the body on the way"},
		{append(bytes.Clone(body), '\n'), "the body lost its last line end on the way"},
		{unix, lineEnds},
		{bytes.ReplaceAll(unix, []byte("\n"), []byte("\r\n")), lineEnds},
	}
	var compact bytes.Buffer
	if json.Compact(&compact, body) != nil {
		return guesses
	}
	unescape := strings.NewReplacer(`\\`, `\\`, `\/`, "/", `\u003c`, "<", `\u003e`, ">", `\u0026`, "&")
	for _, text := range [][]byte{compact.Bytes(), inEnvelopeOrder(compact.Bytes())} {
		guesses = append(guesses, guess[[]byte]{text, rewritten}, guess[[]byte]{[]byte(unescape.Replace(string(text))), rewritten})
	}
	return guesses
}

// inEnvelopeOrder lays an event out as Gatepost does, leaving its data alone.
// Anything else is returned as it is.
func inEnvelopeOrder(body []byte) []byte {
	var parts map[string]json.RawMessage
	if json.Unmarshal(body, &parts) != nil || parts["event"] == nil || parts["occurred_at"] == nil || parts["data"] == nil {
		return body
	}
	return fmt.Appendf(nil, `{"event":%s,"occurred_at":%s,"data":%s}`, parts["event"], parts["occurred_at"], parts["data"])
}

// lastResort is the reason when no guess made a signature hold.
func (v *verifier) lastResort() string {
	if !bytes.Equal(inEnvelopeOrder(v.body), v.body) {
		return "the body is not laid out as Gatepost sends it, so it was probably re-serialised on the way"
	}
	return "probably the wrong secret (another subscription's, or one that was rotated away), or else a changed body"
}
