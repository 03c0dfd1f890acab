package guard

import (
	"cmp"
	"context"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"time"

	"gatepost/internal/identity/access"
	"gatepost/internal/identity/routes"
	"gatepost/internal/identity/routes/override"
	"gatepost/internal/profile"
)

// Request is what the guard reads of an HTTP request. It changes none of it.
type Request struct {
	Context context.Context
	Method  string
	// URL holds the path and query as the app will receive them.
	URL *url.URL
	// Original is the URL that the client sent, if a rewrite may have led from it to
	// a PHP script, and otherwise nil.
	Original *url.URL
	Header   http.Header
	// Overrides are the methods that a _method field in the body asks for.
	Overrides override.Methods
	// HasBody is set unless the request is known to have none.
	HasBody bool
	// EarlyData is set while the TLS handshake is incomplete: the request could
	// be a replay, and its address forged.
	EarlyData bool
	// Workspace is the one the request is addressed to. If it is not a valid
	// slug, every token is refused.
	Workspace string
	// OwnWorkspace lets a token act in whichever workspace it belongs to, for a
	// service that has one address for all of them. Workspace is then ignored.
	OwnWorkspace bool
	// Roles, unless nil, are those of which the token's owner must have one.
	Roles []string
	// RolesFrom is the profile that Roles come from, which a refusal names.
	RolesFrom profile.Origin
	// Again marks a second look at a request that was admitted. It counts neither
	// as a use nor against a rate limit.
	Again bool
	// Client is the zero Addr when the address is not known.
	Client netip.Addr

	// counted marks a request that was admitted before its body was read.
	counted bool
	// shadow marks a request that Shadow has checked, which is forwarded even if it is refused.
	shadow bool
	// upload is the body of an HTTP/1 request, which a refusal has to discard.
	upload io.Reader
	// uploadBytes is its length, or -1 if that is not known.
	uploadBytes int64
}

// NewRequest describes r, sent to a workspace by a client.
func NewRequest(r *http.Request, workspace string, client netip.Addr) Request {
	req := Request{
		Context:   r.Context(),
		Method:    r.Method,
		URL:       r.URL,
		Header:    r.Header,
		HasBody:   r.ContentLength != 0,
		EarlyData: r.TLS != nil && !r.TLS.HandshakeComplete,
		Workspace: workspace,
		Client:    client.Unmap().WithZone(""),
	}
	if req.HasBody && r.ProtoMajor == 1 {
		req.upload, req.uploadBytes = r.Body, r.ContentLength
	}
	return req
}

// sentPath is the path to show people, which after try_files is not /index.php.
func (r *Request) sentPath() string { return cmp.Or(r.Original, r.URL).Path }

// Source says where a decision looked for the token.
type Source uint8

// The sources of a decision.
const (
	// FromRequest means that no token had to be looked up.
	FromRequest Source = iota
	// FromCache means memory, under a live lease.
	FromCache
	// FromStaleCache means memory, as Config.ServeStale allows.
	FromStaleCache
	// FromStore means that the store was asked, whether or not it answered.
	FromStore
)

// Decision is the result of checking one request. Only Status and Message may be
// shown to the client.
type Decision struct {
	// Outcome is the real cause.
	Outcome access.Outcome
	// Source is where the token was looked for.
	Source Source
	// Identity is set when the token is valid, even if it lacks the ability.
	Identity *Identity
	// Anonymous is set when an admitted request must go on without its identity,
	// because under one of the methods that it asks for the route is public.
	Anonymous bool
	// Optional is set when a request goes on without a token, though one would
	// have been looked at.
	Optional bool
	// Reading is the one that decided. Its Route is the rule, if there is one.
	Reading routes.Reading
	// Ability is what the request needed, once it got as far as a look-up.
	Ability string
	// TokenID is set when the store knows the token, valid or not.
	TokenID string
	// Err is why the store gave no answer.
	Err error
	// Quota is set when the request was held against the token's rate limit.
	Quota *access.Quota
	// Unread is the setting that would have let the guard read what looks like a
	// token, in a request that has none otherwise. It is empty if there is none.
	Unread string

	demand routes.Demand
	record *record        // behind Identity
	detail string         // completes the message of a 400, or of a missing role
	asked  access.Request // its At is when the look-up started
	// holdStep is the step to which the time of the answer is rounded up, if it is held.
	holdStep time.Duration
}

// ReadDifferently reports whether the reading that decided is not req as it was sent.
func (d Decision) ReadDifferently(req *Request) bool {
	return d.Reading.Path != "" && (d.Reading.Path != req.sentPath() || d.Reading.Method != req.Method)
}

// Status returns the HTTP status of a refusal.
func (d Decision) Status() int {
	status, _, _ := d.answer()
	return status
}

// Message returns what the client is told of a refusal.
func (d Decision) Message() string {
	_, message, _ := d.answer()
	return message
}

// answer is the one place where a cause becomes something public. The
// challenge is the WWW-Authenticate value of RFC 6750, if the status has one.
func (d Decision) answer() (status int, message, challenge string) {
	const bearer = `Bearer realm="api"`
	if d.Outcome.Concealed() {
		return http.StatusUnauthorized, "Invalid or expired token", bearer + `, error="invalid_token"`
	}
	switch d.Outcome {
	case access.UntrustedProxy:
		return http.StatusForbidden, "Only a proxy in the gateway's trusted_proxies may ask about a request", ""
	case access.BadForward, access.RepeatedAuthorization, access.DifferentTokens:
		return http.StatusBadRequest, "Ambiguous request: " + d.detail, ""
	case access.AmbiguousPath:
		return http.StatusBadRequest, "Ambiguous request: the path " + d.detail, ""
	case access.OverriddenMethod:
		return http.StatusBadRequest, "Method override is not allowed: remove " + d.detail + " and use the real method", ""
	case access.MissingToken:
		return http.StatusUnauthorized, "Missing bearer token", bearer
	case access.EarlyData:
		return http.StatusTooEarly, "Early data is not accepted: retry after the TLS handshake", ""
	case access.MissingAbility:
		return http.StatusForbidden, "Token lacks ability: " + d.Ability, bearer + `, error="insufficient_scope", scope="` + d.Ability + `"`
	case access.MissingRole:
		return http.StatusForbidden, "Token's owner lacks an admin role: " + d.detail, bearer + `, error="insufficient_scope"`
	case access.RateLimited:
		return http.StatusTooManyRequests, "Rate limit exceeded: retry after the seconds in Retry-After", ""
	case access.AppHeaderFailed:
		return http.StatusInternalServerError, "The gateway cannot tell the app who is calling: the cause is in its log", ""
	default:
		return http.StatusServiceUnavailable, "Tokens cannot be checked right now: retry shortly", ""
	}
}
