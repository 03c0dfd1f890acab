// Package caller says who is asking for an operation, and what they may do. Every
// method of a service takes a Caller and checks it with May.
package caller

import (
	"fmt"
	"slices"
	"strings"

	"gatepost/internal/base/fault"
	"gatepost/internal/base/field"
	"gatepost/internal/profile"
)

// Kind is the way in which a caller came. The zero Kind may do nothing.
type Kind int

// The kinds of caller.
const (
	// Operator has the password of Redis, as the command line does, and may do anything.
	Operator Kind = iota + 1
	// Session is an owner who is signed in to the admin pages.
	Session
	// Token is a client of the admin API.
	Token
	// Relay acts on events and on failed deliveries.
	Relay
)

// Caller is who asks, in which workspace, and from where.
type Caller struct {
	Kind      Kind
	Workspace string
	// Name and Address go into the audit log, as in "owner:87 token:tok_…".
	Name, Address string
	// OwnerID is the id of the owner behind a Session.
	OwnerID string
	// Role is that of the owner behind a Session or a Token.
	Role string
	// Abilities are those of a Token.
	Abilities []string
}

// Right is something that not every caller may do.
type Right struct {
	// Ability is what a Token needs. Without one, no Token has the right.
	Ability string
	// shared is an ability of the app that does as well, unless the profile forbids that.
	shared string
	// AnyRole gives the right to a Token whose owner is no admin.
	AnyRole bool
	// relay gives the right to a Relay.
	relay bool
	// session gives an admin's Session a right that has no Ability.
	session bool
}

// The rights. Whoever can mint a token can give it anything, so ManageTokens takes "*".
var (
	ManageTokens = Right{Ability: profile.Everything}
	ReadOwners   = Right{Ability: profile.OwnersAbility, shared: "users:read"}
	WriteOwners  = Right{Ability: profile.OwnersAbility, shared: "users:write"}
	// ResetSignOn undoes a defence against the holder of users:write, and so is not shared.
	ResetSignOn   = Right{Ability: profile.OwnersAbility}
	ReadAudit     = Right{Ability: profile.AuditAbility, shared: "audit:read"}
	ReadWebhooks  = Right{Ability: "webhooks:read"}
	WriteWebhooks = Right{Ability: "webhooks:write"}
	Publish       = Right{Ability: "events:write", AnyRole: true}
	// ManageSignIn covers invitations and password reset links. No token has it, because
	// a link would turn the token into a session that outlives the token's limits.
	ManageSignIn = Right{session: true}
	// Automate covers what a relay changes by itself: leavers and failing subscriptions.
	Automate = Right{relay: true}
	// Operate covers imports, login links, backups and the secret key.
	Operate = Right{}
)

// Abilities lists those of which a Token needs one under the app's profile.
func (r Right) Abilities(app *profile.Profile) []string {
	if r.shared == "" || app.SeparateAdminAbilities {
		return []string{r.Ability}
	}
	return []string{r.shared, r.Ability}
}

func (c Caller) holds(ability string) bool { return slices.Contains(c.Abilities, ability) }

// May returns nil if the caller has the right under the app's profile, and otherwise
// an error that wraps fault.ErrForbidden. It also checks the workspace's name.
func (c Caller) May(app *profile.Profile, right Right) error {
	switch owned := c.Kind == Session || c.Kind == Token; {
	case c.Kind == Operator, c.Kind == Relay && right.relay:
	case c.Kind == Token && right.session:
		return fmt.Errorf("%w: this takes the admin pages or the command line", fault.ErrForbidden)
	case !owned || right.Ability == "" && !right.session:
		return fmt.Errorf("%w: this takes the command line", fault.ErrForbidden)
	case !app.IsAdminRole(c.Role) && (c.Kind == Session || !right.AnyRole):
		return fmt.Errorf("%w: this takes an owner with an admin role of %s", fault.ErrForbidden, app.Origin.Public())
	case c.Kind == Token && !slices.ContainsFunc(append(right.Abilities(app), profile.Everything), c.holds):
		return fmt.Errorf("%w: this takes a token with the ability %s", fault.ErrForbidden, strings.Join(right.Abilities(app), " or "))
	}
	return field.CheckWorkspace(c.Workspace)
}
