package access

import (
	"net/netip"
	"slices"
	"time"

	"gatepost/internal/base/field"
)

// Outcome is what became of a request, and for a refusal the real cause. The
// set is closed, so its names can label metrics. The zero value admits nothing.
type Outcome uint8

// The outcomes, in the order in which a request can meet them.
const (
	UntrustedProxy Outcome = iota + 1
	BadForward
	AmbiguousPath
	Public
	OverriddenMethod
	RepeatedAuthorization
	DifferentTokens
	MissingToken
	EarlyData
	Overloaded
	StoreUnavailable
	ClientGone
	InvalidWorkspace
	UnknownToken
	RevokedToken
	ExpiredToken
	SuspendedToken
	LapsedToken
	WrongWorkspace
	InactiveOwner
	OutsideAllowlist
	MissingAbility
	MissingRole
	RateLimited
	AppHeaderFailed
	Admitted
	// IdentityChanged ends an open stream, and is never the outcome of a request.
	IdentityChanged

	// OutcomeCount is the length of an array indexed by the Outcome of a request.
	OutcomeCount = int(Admitted) + 1
)

var outcomeNames = [...]string{
	0:                     "undecided",
	UntrustedProxy:        "untrusted_proxy",
	BadForward:            "bad_forward",
	AmbiguousPath:         "ambiguous_path",
	Public:                "public",
	OverriddenMethod:      "method_override",
	RepeatedAuthorization: "repeated_authorization",
	DifferentTokens:       "different_tokens",
	MissingToken:          "missing_token",
	EarlyData:             "early_data",
	Overloaded:            "overloaded",
	StoreUnavailable:      "store_unavailable",
	ClientGone:            "client_gone",
	InvalidWorkspace:      "invalid_workspace",
	UnknownToken:          "unknown_token",
	RevokedToken:          "revoked_token",
	ExpiredToken:          "expired_token",
	SuspendedToken:        "suspended_token",
	LapsedToken:           "lapsed_token",
	WrongWorkspace:        "wrong_workspace",
	InactiveOwner:         "inactive_owner",
	OutsideAllowlist:      "outside_allowlist",
	MissingAbility:        "missing_ability",
	MissingRole:           "missing_role",
	RateLimited:           "rate_limited",
	AppHeaderFailed:       "app_header_failed",
	Admitted:              "admitted",
	IdentityChanged:       "identity_changed",
}

// String returns the name that logs use.
func (o Outcome) String() string { return outcomeNames[o] }

// Refused reports whether the request must not reach the app.
func (o Outcome) Refused() bool { return o != Admitted && o != Public }

// Concealed reports whether o is one of the causes that a client must not be
// able to tell apart.
func (o Outcome) Concealed() bool { return InvalidWorkspace <= o && o <= OutsideAllowlist }

// Request is what a token is checked against.
type Request struct {
	// Workspace is the one that the request was addressed to. It may be invalid.
	Workspace string
	// OwnWorkspace lets a token act in its own workspace. Workspace is then ignored.
	OwnWorkspace bool
	// Client is the zero Addr when the address is not known.
	Client  netip.Addr
	Ability string
	// Roles, unless nil, are those of which the owner must have one.
	Roles []string
	// SanctumID is the id of an "id|secret" token that was found by its secret.
	SanctumID string
	At        time.Time
}

var statusOutcomes = map[Status]Outcome{
	StatusRevoked: RevokedToken, StatusExpired: ExpiredToken, StatusSuspended: SuspendedToken, StatusLapsed: LapsedToken,
}

// Check says whether a token allows a request. grant is nil for an unknown token.
// It returns Admitted, MissingAbility, MissingRole or a concealed cause.
func Check(grant *Grant, req Request) Outcome {
	switch {
	case !req.OwnWorkspace && field.CheckWorkspace(req.Workspace) != nil:
		return InvalidWorkspace
	case grant == nil || !grant.Token.answersTo(req.SanctumID):
		return UnknownToken
	}
	switch status := grant.Token.Status(req.At, grant.LastUse); {
	case status != StatusActive:
		return statusOutcomes[status]
	case !req.OwnWorkspace && grant.Token.Workspace != req.Workspace:
		return WrongWorkspace
	case !grant.Owner.Active:
		return InactiveOwner
	case !grant.Token.Allowlist.Allows(req.Client):
		return OutsideAllowlist
	case !grant.Token.Abilities.Allows(req.Ability):
		return MissingAbility
	case req.Roles != nil && !slices.Contains(req.Roles, grant.Owner.Role):
		return MissingRole
	}
	return Admitted
}

// Quota is what a token has left of its rate, just after one request.
type Quota struct {
	// Exceeded means that there was no room for the request, so it was not counted.
	Exceeded  bool
	Remaining int
	// Reset is the time until the oldest counted requests stop counting.
	Reset time.Duration
}
