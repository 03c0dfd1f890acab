// Package signin decides who may use the admin pages: passwords, login links,
// single sign-on and sessions. Only active owners with an admin role get in.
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
	"gatepost/internal/base/field"
	"gatepost/internal/caller"
	"gatepost/internal/identity"
	"gatepost/internal/identity/access"
	"gatepost/internal/profile"
	"gatepost/internal/redisdb"
)

const (
	// LinkLife is how long a login link works.
	LinkLife = 15 * time.Minute
	// LinkPath is the path of a login link, up to its secret.
	LinkPath = "/admin/link/"
	// DefaultAdminAddr is where the admin service listens unless told otherwise.
	DefaultAdminAddr = "127.0.0.1:9465"

	adminURLKey = "admin-url"
)

var (
	// ErrRefused is the one answer to a wrong password, address or workspace, and
	// to an owner who is no admin.
	ErrRefused = errors.New("that email and password match no admin of this workspace")
	// ErrBadLink means that a login link does not work.
	ErrBadLink = errors.New("this link has been used or has expired; ask an operator for a new one")
	// ErrPasswordsOff means that the service takes no passwords.
	ErrPasswordsOff = errors.New("passwords are turned off; use single sign-on, or ask an operator for a login link")
)

// Service signs admins in.
type Service struct {
	Expiring Expiring
	Profile  *profile.Profile
	// Provider is nil without single sign-on.
	Provider *Provider
	// PasswordsOff also ends the sessions that began with a password.
	PasswordsOff bool

	accounts *identity.Accounts
}

// NewService returns a Service with passwords and without single sign-on.
func NewService(db *redisdb.DB, app *profile.Profile) *Service {
	return &Service{Expiring: Expiring{db}, Profile: app, accounts: identity.NewAccounts(db)}
}

// SetAdminURL records where the admin service is reached, for login links.
func (s *Service) SetAdminURL(ctx context.Context, url string) error {
	db := s.Expiring.db
	return db.Err(db.Client.Set(ctx, db.Prefix+adminURLKey, url, 0).Err())
}

// ByPassword returns the secret of a new session, ErrRefused, ErrThrottled or ErrPasswordsOff.
func (s *Service) ByPassword(ctx context.Context, workspace, email, password string, client netip.Addr) (string, error) {
	if s.PasswordsOff {
		return "", ErrPasswordsOff
	}
	workspace, email = strings.ToLower(strings.TrimSpace(workspace)), strings.TrimSpace(email)
	if field.CheckWorkspace(workspace) != nil {
		return "", ErrRefused
	}
	ids, err := s.accounts.OwnersByEmail(ctx, workspace, email)
	if err != nil {
		return "", err
	}
	checked, err := s.checkPassword(ctx, workspace, email, password, client, ids)
	if err != nil {
		return "", err
	}
	return s.start(ctx, checked.Owner, client, "by password", pass{}, func(now identity.Credentials) error {
		if now.PasswordHash != checked.PasswordHash || !s.isAdmin(now.Owner) {
			return ErrRefused
		}
		return nil
	})
}

// LoginLink returns a link that signs an admin in once. It starts with baseURL, or if
// that is empty with the address that the admin service last gave for itself, or else
// with DefaultAdminAddr.
func (s *Service) LoginLink(ctx context.Context, by caller.Caller, ownerID, baseURL string) (string, error) {
	if err := by.May(s.Profile, caller.Operate); err != nil {
		return "", err
	}
	db := s.Expiring.db
	info, err := identity.NewService(db, s.Profile).Owner(ctx, by, ownerID)
	if err != nil {
		return "", err
	}
	known, err := db.Get(ctx, db.Client, db.Prefix+adminURLKey)
	if err != nil {
		return "", err
	}
	version, err := s.accounts.RecordSignIn(ctx, by, ownerID, audit.LoginLinkMade, info.Name, "", func(held identity.Credentials) error {
		if !s.isAdmin(held.Owner) {
			return fmt.Errorf("%w: only an active owner with one of the roles %s can sign in", fault.ErrConflict, strings.Join(s.Profile.AdminRoles, ", "))
		}
		return nil
	})
	if err != nil {
		return "", err
	}
	secret, err := s.issue(ctx, KindLoginLink, pass{Workspace: by.Workspace, OwnerID: ownerID, SessionVersion: version}, LinkLife)
	return strings.TrimSuffix(cmp.Or(baseURL, known, "http://"+DefaultAdminAddr), "/") + LinkPath + secret, err
}

// ByLink uses up a login link, and returns the secret of a new session or ErrBadLink.
func (s *Service) ByLink(ctx context.Context, linkSecret string, client netip.Addr) (secret string, err error) {
	stored, err := s.Expiring.Take(ctx, KindLoginLink, linkSecret)
	if err != nil {
		return "", err
	}
	p, held, err := s.readPass(ctx, stored, LinkLife)
	if err == nil {
		secret, err = s.start(ctx, held.Owner, client, "by login link", pass{ByLink: true}, s.stillCurrent(p.SessionVersion))
	}
	if errors.Is(err, ErrNoSession) {
		return "", ErrBadLink
	}
	return secret, err
}

// start audits a sign-in and issues p, which says only by which way it came.
func (s *Service) start(ctx context.Context, owner access.Owner, client netip.Addr, how string, p pass, allow func(identity.Credentials) error) (string, error) {
	version, err := s.accounts.RecordSignIn(ctx, callerOf(owner, client), owner.ID, audit.OwnerSignedIn, owner.Name+"; "+how, p.subject, allow)
	if err != nil {
		return "", err
	}
	p.Workspace, p.OwnerID, p.SessionVersion = owner.Workspace, owner.ID, version
	return s.issue(ctx, KindSession, p, IdleLife)
}

// checkPassword returns the admin among ids whose password it is.
func (s *Service) checkPassword(ctx context.Context, workspace, email, password string, client netip.Addr, ids []string) (match identity.Credentials, err error) {
	var candidates []identity.Credentials
	for _, id := range ids {
		held, err := s.accounts.Credentials(ctx, workspace, id)
		if err != nil {
			return match, err
		}
		if s.isAdmin(held.Owner) && held.PasswordHash != "" {
			candidates = append(candidates, held)
		}
	}
	if candidates == nil {
		candidates = []identity.Credentials{{}} // an unknown address takes as long
	}
	err = s.guess(ctx, allowances(workspace, email, client), func() error {
		for _, match = range candidates {
			if ok, err := passwordMatches(ctx, password, match.PasswordHash); ok || err != nil {
				return err
			}
		}
		return ErrRefused
	})
	return match, err
}

func (s *Service) isAdmin(o access.Owner) bool { return o.Active && s.Profile.IsAdminRole(o.Role) }

func callerOf(o access.Owner, client netip.Addr) caller.Caller {
	return caller.Caller{Kind: caller.Session, Workspace: o.Workspace, Role: o.Role, Name: "owner:" + o.ID + " " + o.Email, Address: client.String()}
}
