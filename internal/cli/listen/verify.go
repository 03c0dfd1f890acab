package listen

import (
	"crypto/hmac"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"gatepost/internal/webhooks/message"
)

// tolerance is how far the Standard Webhooks libraries let a timestamp be from now.
const tolerance = 5 * time.Minute

// maxSignatures bounds how many signatures of one header are tried.
const maxSignatures = 16

// Result is the verdict on one signature.
type Result string

// The results.
const (
	Holds     Result = "holds"
	Fails     Result = "fails"
	Unchecked Result = "unchecked"
)

// Check is what was found of one signature.
type Check struct {
	Header string `json:"header"`
	Result Result `json:"result"`
	// Reason is the likely one for a failure. For a signature that holds it
	// says which of several secrets made it. It never quotes a secret.
	Reason string `json:"reason"`
}

// signedBy reports whether a request's signature is that of a body under a secret.
type signedBy func(secret string, body []byte) bool

// verifier judges the signatures of one request.
type verifier struct {
	secrets []string
	header  http.Header
	body    []byte
	// plainHeader holds the signature of the body alone.
	plainHeader string
	now         time.Time
}

func (v *verifier) checks() []Check {
	plain, standard := Check{Header: v.plainHeader}, Check{Header: strings.ToLower(message.StandardSignatureHeader)}
	plain.Result, plain.Reason = v.checkPlain()
	standard.Result, standard.Reason = v.checkStandard()
	return []Check{plain, standard}
}

func (v *verifier) checkPlain() (Result, string) {
	if result, reason := v.precheck(v.plainHeader); result != "" {
		return result, reason
	}
	given := v.header.Get(v.plainHeader)
	if reason, ok := v.match(plainSignature(given)); ok {
		return Holds, reason
	}
	bare, prefixed := strings.CutPrefix(strings.ToLower(given), "sha256=")
	if _, ok := v.match(plainSignature(bare)); ok {
		if prefixed {
			return Fails, "it has a sha256= prefix; Gatepost sends the hex digits alone"
		}
		return Fails, "it is in upper-case hex; Gatepost sends lower case"
	}
	if reason := v.nearMiss(plainSignature(bare)); reason != "" {
		return Fails, reason
	}
	switch _, otherHolds := v.match(v.standardSignature); {
	case otherHolds && len(v.standardSignatures()) > 1:
		return Fails, "a rotation is in its overlap: yours is the new secret, and this header keeps the old one until the overlap ends; accept both"
	case otherHolds:
		return Fails, "the other signature shows that the secret and the body are right, so this header was changed or made in another way"
	}
	return Fails, v.lastResort()
}

func (v *verifier) checkStandard() (Result, string) {
	if result, reason := v.precheck(message.StandardSignatureHeader, message.StandardIDHeader, message.StandardTimestampHeader); result != "" {
		return result, reason
	}
	if reason, ok := v.match(v.standardSignature); ok {
		if stale := v.staleness(); stale != "" {
			return Fails, stale
		}
		return Holds, reason
	}
	if reason := v.nearMiss(v.standardSignature); reason != "" {
		return Fails, reason
	}
	if _, otherHolds := v.match(plainSignature(v.header.Get(v.plainHeader))); otherHolds {
		return Fails, "the other signature shows that the secret and the body are right, so webhook-id, webhook-timestamp or this header was changed"
	}
	return Fails, v.lastResort()
}

// precheck returns no result if there is something to check.
func (v *verifier) precheck(headers ...string) (Result, string) {
	for _, name := range headers {
		if v.header.Get(name) == "" {
			return Fails, "the " + name + " header is missing; a proxy may have dropped it, or the sender has another --profile or is not Gatepost"
		}
	}
	if len(v.secrets) == 0 {
		return Unchecked, "no secret was given"
	}
	return "", ""
}

func (v *verifier) match(signed signedBy) (which string, ok bool) {
	i := slices.IndexFunc(v.secrets, func(secret string) bool { return signed(secret, v.body) })
	if i >= 0 && len(v.secrets) > 1 {
		which = fmt.Sprintf("made with secret %d", i+1)
	}
	return which, i >= 0
}

func plainSignature(given string) signedBy {
	return func(secret string, body []byte) bool {
		return hmac.Equal([]byte(given), []byte(message.Sign(secret, body)))
	}
}

func (v *verifier) standardSignatures() []string {
	all := strings.Fields(v.header.Get(message.StandardSignatureHeader))
	return all[:min(len(all), maxSignatures)]
}

func (v *verifier) standardSignature(secret string, body []byte) bool {
	want := message.NewSigner(secret).SignStandard(v.header.Get(message.StandardIDHeader), v.header.Get(message.StandardTimestampHeader), body)
	return slices.ContainsFunc(v.standardSignatures(), func(given string) bool { return hmac.Equal([]byte(given), []byte(want)) })
}

// staleness is empty for a timestamp that the libraries accept.
func (v *verifier) staleness() string {
	seconds, err := strconv.ParseInt(v.header.Get(message.StandardTimestampHeader), 10, 64)
	if err != nil {
		return "it matches, but webhook-timestamp is not a number of seconds"
	}
	switch age := v.now.Sub(time.Unix(seconds, 0)).Truncate(time.Second); {
	case age > tolerance:
		return fmt.Sprintf("it matches, but its timestamp is %s old and libraries allow %s; the request was captured and sent again, or a clock is wrong", age, tolerance)
	case age < -tolerance:
		return fmt.Sprintf("it matches, but its timestamp is %s ahead and libraries allow %s; a clock is wrong", age.Abs(), tolerance)
	}
	return ""
}
