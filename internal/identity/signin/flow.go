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
	// FlowLife is how long an admin may spend at the provider.
	FlowLife = 10 * time.Minute
	// clockMargin covers admin services whose clocks differ.
	clockMargin = time.Minute
	// maxNext keeps a flow within what browsers allow a cookie.
	maxNext = 1024
)

// Flow is one trip to the provider: a secret that the browser keeps in a
// cookie, so that strangers cannot fill Redis by starting trips. The state, the
// nonce and the PKCE verifier are derived from all of it, so an altered flow
// matches none of them.
type Flow string

func newFlow(workspace, next string, at time.Time) Flow {
	if len(next) > maxNext {
		next = ""
	}
	return Flow(url.Values{"key": {rand.Text()}, "workspace": {workspace}, "next": {next}, "at": {at.UTC().Format(time.RFC3339)}}.Encode())
}

// Workspace returns the workspace that the admin asked for.
func (a Flow) Workspace() string { return a.get("workspace") }

// Next returns the page that the admin asked for. The caller must check it.
func (a Flow) Next() string { return a.get("next") }

func (a Flow) get(name string) string {
	values, _ := url.ParseQuery(string(a)) // what is damaged reads as empty
	return values.Get(name)
}

func (a Flow) state() string    { return a.derive("state") }
func (a Flow) nonce() string    { return a.derive("nonce") }
func (a Flow) verifier() string { return a.derive("verifier") }

func (a Flow) derive(purpose string) string {
	mac := hmac.New(sha256.New, []byte(a))
	mac.Write([]byte(purpose))
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}

// awaits reports whether the flow is recent and state is its own.
func (a Flow) awaits(state string) bool {
	at, err := time.Parse(time.RFC3339, a.get("at"))
	age := time.Since(at)
	return err == nil && age > -clockMargin && age < FlowLife && hmac.Equal([]byte(state), []byte(a.state()))
}
