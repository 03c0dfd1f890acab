package signin

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"net/url"
	"time"
)

const (
	// AttemptLife is how long an admin may spend at the provider.
	AttemptLife = 10 * time.Minute
	// clockMargin covers admin services whose clocks differ.
	clockMargin = time.Minute
	// maxNext keeps an attempt within what browsers allow a cookie.
	maxNext = 1024
)

// Attempt is one trip to the provider: a secret that the browser keeps in a
// cookie, so that strangers cannot fill Redis by starting trips. The state, the
// nonce and the PKCE verifier are derived from all of it, so an altered attempt
// matches none of them.
type Attempt string

func newAttempt(workspace, next string, at time.Time) Attempt {
	if len(next) > maxNext {
		next = ""
	}
	return Attempt(url.Values{"key": {rand.Text()}, "workspace": {workspace}, "next": {next}, "at": {at.UTC().Format(time.RFC3339)}}.Encode())
}

// Workspace returns the workspace that the admin asked for.
func (a Attempt) Workspace() string { return a.get("workspace") }

// Next returns the page that the admin asked for. The caller must check it.
func (a Attempt) Next() string { return a.get("next") }

func (a Attempt) get(name string) string {
	values, _ := url.ParseQuery(string(a)) // what is damaged reads as empty
	return values.Get(name)
}

func (a Attempt) state() string    { return a.derive("state") }
func (a Attempt) nonce() string    { return a.derive("nonce") }
func (a Attempt) verifier() string { return a.derive("verifier") }

func (a Attempt) derive(purpose string) string {
	mac := hmac.New(sha256.New, []byte(a))
	mac.Write([]byte(purpose))
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}

// awaits reports whether the attempt is recent and state is its own.
func (a Attempt) awaits(state string) bool {
	at, err := time.Parse(time.RFC3339, a.get("at"))
	age := time.Since(at)
	return err == nil && age > -clockMargin && age < AttemptLife && hmac.Equal([]byte(state), []byte(a.state()))
}
