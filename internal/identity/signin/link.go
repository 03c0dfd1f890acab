package signin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"gatepost/internal/audit"
	"gatepost/internal/base/fault"
	"gatepost/internal/caller"
	"gatepost/internal/identity"
	"gatepost/internal/identity/access"
)

const (
	// LinkLife is how long a login link works.
	LinkLife = 15 * time.Minute
	// InvitationLife is long enough for an invitation to last over a weekend.
	InvitationLife = 72 * time.Hour
	// ResetLife is shorter, because a reset link opens an account that is in use.
	ResetLife = time.Hour
	// LinkPath is the path of every kind of link, up to its secret.
	LinkPath = "/admin/link/"
)

// linkKind is what differs between the kinds of link.
type linkKind struct {
	kind   Kind
	life   time.Duration
	action audit.Action
	// name is how the audit log calls it.
	name string
}

var (
	loginLink  = linkKind{KindLoginLink, LinkLife, audit.LoginLinkMade, "login link"}
	invitation = linkKind{KindInvitation, InvitationLife, audit.OwnerInvited, "invitation link"}
	resetLink  = linkKind{KindResetLink, ResetLife, audit.ResetLinkMade, "password reset link"}
)

// Link signs one admin in, once. It ends earlier than ExpiresAt if a newer link is made for
// them, if their password, email or role changes, or if they are deactivated. A link from an
// admin also needs its maker to be an admin still, and CheckLinkFor to have no objection.
type Link struct {
	// Kind is KindLoginLink, KindInvitation or KindResetLink.
	Kind      Kind
	Owner     access.Owner
	ExpiresAt time.Time
	// URL holds the secret. Only the call that makes the link returns it.
	URL string
}

// IsInvitation reports whether the link is for an admin who has no password yet.
func (l Link) IsInvitation() bool { return l.Kind == KindInvitation }

// LoginLink returns a link that signs an admin in once. It starts with baseURL, or if
// that is empty with AdminURL, or else with DefaultAdminAddr.
func (s *Service) LoginLink(ctx context.Context, by caller.Caller, ownerID, baseURL string) (string, error) {
	if err := by.May(s.Profile, caller.Operate); err != nil {
		return "", err
	}
	if _, err := s.owners().Owner(ctx, by, ownerID); err != nil {
		return "", err
	}
	link, err := s.makeLink(ctx, by, ownerID, loginLink, baseURL)
	return link.URL, err
}

// PasswordLink returns a link with which an admin can set a password: an invitation if they
// have none, and otherwise a reset link. Their password works until they set another.
// baseURL is as for LoginLink.
func (s *Service) PasswordLink(ctx context.Context, by caller.Caller, ownerID, baseURL string) (Link, error) {
	account, err := s.owners().OwnerAccount(ctx, by, ownerID) // checks caller.ManageSignIn
	if err != nil {
		return Link{}, err
	}
	if account.HasPassword {
		return s.makeLink(ctx, by, ownerID, resetLink, baseURL)
	}
	return s.makeLink(ctx, by, ownerID, invitation, baseURL)
}

// CheckLinkFor says why one admin may not make a link for an owner, who may be bound to an
// account of the identity provider. Whoever makes a link could use it themselves, so it must
// not be a way around single sign-on, or around being asked for one's own current password.
func (s *Service) CheckLinkFor(makerID string, owner access.Owner, bound bool) error {
	switch {
	case makerID == owner.ID:
		return fmt.Errorf("%w: you cannot make a link for yourself; change your password on your account page", fault.ErrConflict)
	case s.PasswordsOff:
		return fmt.Errorf("%w: passwords are turned off, so only an operator can make a link that signs somebody in", fault.ErrConflict)
	case bound && s.OffersSSO(owner.Workspace):
		return fmt.Errorf("%w: %s uses single sign-on, which a link would bypass; if they have lost that account, reset their single sign-on first", fault.ErrConflict, owner.Name)
	}
	return nil
}

// AdminURL returns the address that the admin service last gave for itself, or an empty string.
func (s *Service) AdminURL(ctx context.Context) (string, error) {
	db := s.Expiring.db
	return db.Get(ctx, db.Client, db.Prefix+adminURLKey)
}

func (s *Service) owners() *identity.Service { return identity.NewService(s.Expiring.db, s.Profile) }

func (s *Service) makeLink(ctx context.Context, by caller.Caller, ownerID string, k linkKind, baseURL string) (Link, error) {
	known, err := s.AdminURL(ctx)
	if err != nil {
		return Link{}, err
	}
	link, remark := Link{Kind: k.kind, ExpiresAt: time.Now().Add(k.life).UTC()}, ""
	if k != loginLink {
		remark = "; expires " + link.ExpiresAt.Format(time.RFC3339)
	}
	held, err := s.accounts.RecordLink(ctx, by, ownerID, k.action, remark, func(held identity.Credentials) error {
		switch {
		case !s.isAdmin(held.Owner):
			return fmt.Errorf("%w: only an active owner with one of the roles %s can sign in; those are the admin roles of %s",
				fault.ErrConflict, strings.Join(s.Profile.AdminRoles, ", "), s.Profile.Origin)
		case by.Kind == caller.Operator:
			return nil
		}
		return s.CheckLinkFor(by.OwnerID, held.Owner, held.Subject != "")
	})
	if err != nil {
		return Link{}, err
	}
	p := pass{Workspace: by.Workspace, OwnerID: ownerID, SessionVersion: held.SessionVersion, LinkID: held.NewestLink, MadeBy: by.OwnerID}
	secret, err := s.issue(ctx, k.kind, p, k.life)
	if err != nil {
		return Link{}, err
	}
	link.Owner, link.URL = held.Owner, strings.TrimSuffix(cmp.Or(baseURL, known, "http://"+DefaultAdminAddr), "/")+LinkPath+secret
	return link, nil
}

// storedLink is a link that worked when it was read.
type storedLink struct {
	linkKind
	pass
	// maker is the zero Owner for an operator's link.
	owner, maker access.Owner
}

// readLink fails with ErrNoSession unless the link works. It changes nothing.
func (s *Service) readLink(ctx context.Context, secret string) (storedLink, error) {
	for _, k := range []linkKind{loginLink, invitation, resetLink} {
		stored, err := s.Expiring.Get(ctx, k.kind, secret)
		if err != nil {
			return storedLink{}, err
		}
		if stored == "" {
			continue
		}
		p, held, err := s.readPass(ctx, stored, k.life)
		link := storedLink{linkKind: k, pass: p, owner: held.Owner}
		if err = cmp.Or(err, s.linkHolds(p)(held)); err != nil || p.MadeBy == "" {
			return link, err
		}
		maker, err := s.accounts.Credentials(ctx, p.Workspace, p.MadeBy)
		if link.maker = maker.Owner; err == nil && !s.isAdmin(link.maker) {
			err = ErrNoSession
		}
		return link, err
	}
	return storedLink{}, ErrNoSession
}

func (s *Service) linkHolds(p pass) func(identity.Credentials) error {
	return func(held identity.Credentials) error {
		replaced := p.LinkID != "" && p.LinkID != held.NewestLink
		if replaced || p.MadeBy != "" && s.CheckLinkFor(p.MadeBy, held.Owner, held.Subject != "") != nil {
			return ErrNoSession
		}
		return s.stillCurrent(p.SessionVersion)(held)
	}
}

// PeekLink returns what a link would do, or ErrBadLink. It does not use the link up.
func (s *Service) PeekLink(ctx context.Context, linkSecret string) (Link, error) {
	link, err := s.readLink(ctx, linkSecret)
	if err != nil {
		return Link{}, asBadLink(err)
	}
	return Link{Kind: link.kind, Owner: link.owner, ExpiresAt: link.MadeAt.Add(link.life)}, nil
}

// ByLink uses up a link, and returns the secret of a new session or ErrBadLink.
func (s *Service) ByLink(ctx context.Context, linkSecret string, client netip.Addr) (string, error) {
	link, err := s.readLink(ctx, linkSecret)
	if err != nil {
		return "", asBadLink(err)
	}
	// Of several requests that have read the link, only one can take it.
	if taken, err := s.Expiring.Take(ctx, link.kind, linkSecret); err != nil || taken == "" {
		return "", cmp.Or(err, ErrBadLink)
	}
	how := "by " + link.name
	if link.MadeBy != "" {
		how += " from " + link.maker.Email
	}
	secret, err := s.start(ctx, link.owner, client, how, pass{ByLink: true, MadeBy: link.MadeBy}, s.linkHolds(link.pass))
	return secret, asBadLink(err)
}

func asBadLink(err error) error {
	if errors.Is(err, ErrNoSession) {
		return ErrBadLink
	}
	return err
}
