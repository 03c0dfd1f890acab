// Package signin decides who may use the admin pages: passwords, login links,
// single sign-on and sessions. Only active owners with an admin role get in.
package signin

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
	"gatepost/internal/profile"
	"gatepost/internal/store"
)

const (
	// LinkLife is how long a login link works.
	LinkLife = 15 * time.Minute
	// LinkPath is the path of a login link, up to its secret.
	LinkPath = "/admin/link/"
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
	Store   *store.Store
	Profile *profile.Profile
	// Provider is nil without single sign-on.
	Provider *Provider
	// PasswordsOff also ends the sessions that began with a password.
	PasswordsOff bool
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
	ids, err := s.Store.OwnersByEmail(ctx, workspace, email)
	if err != nil {
		return "", err
	}
	checked, err := s.checkPassword(ctx, workspace, email, password, client, ids)
	if err != nil {
		return "", err
	}
	return s.start(ctx, checked.Owner, client, "by password", pass{}, func(now store.Credentials) error {
		if now.PasswordHash != checked.PasswordHash || !s.isAdmin(now.Owner) {
			return ErrRefused
		}
		return nil
	})
}

// LoginLink returns a link below baseURL that signs the admin in once.
func (s *Service) LoginLink(ctx context.Context, actor store.Actor, workspace, ownerID, baseURL string) (string, error) {
	info, err := s.Store.Owner(ctx, workspace, ownerID)
	if err != nil {
		return "", err
	}
	stamp, err := s.Store.Vouch(ctx, actor, info.Owner, store.LoginLinkMade, info.Name, func(held store.Credentials) error {
		if !s.isAdmin(held.Owner) {
			return fmt.Errorf("%w: only an active owner with one of the roles %s can sign in", store.ErrConflict, strings.Join(s.Profile.AdminRoles, ", "))
		}
		return nil
	})
	if err != nil {
		return "", err
	}
	secret, err := s.issue(ctx, store.LoginLinkTicket, pass{Workspace: workspace, OwnerID: ownerID, Stamp: stamp}, LinkLife)
	return strings.TrimSuffix(baseURL, "/") + LinkPath + secret, err
}

// ByLink uses up a login link, and returns the secret of a new session or ErrBadLink.
func (s *Service) ByLink(ctx context.Context, linkSecret string, client netip.Addr) (secret string, err error) {
	stored, err := s.Store.TakeTicket(ctx, store.LoginLinkTicket, linkSecret)
	if err != nil {
		return "", err
	}
	p, held, err := s.readPass(ctx, stored, LinkLife)
	if err == nil {
		secret, err = s.start(ctx, held.Owner, client, "by login link", pass{ByLink: true}, s.stillStamped(p.Stamp))
	}
	if errors.Is(err, ErrNoSession) {
		return "", ErrBadLink
	}
	return secret, err
}

// start audits a sign-in and issues p, which says only by which way it came.
func (s *Service) start(ctx context.Context, owner access.Owner, client netip.Addr, how string, p pass, allow func(store.Credentials) error) (string, error) {
	stamp, err := s.Store.Vouch(ctx, actorOf(owner, client), owner, store.OwnerSignedIn, owner.Name+"; "+how, allow)
	if err != nil {
		return "", err
	}
	p.Workspace, p.OwnerID, p.Stamp = owner.Workspace, owner.ID, stamp
	return s.issue(ctx, store.SessionTicket, p, IdleLife)
}

// checkPassword returns the admin among ids whose password it is.
func (s *Service) checkPassword(ctx context.Context, workspace, email, password string, client netip.Addr, ids []string) (match store.Credentials, err error) {
	var candidates []store.Credentials
	for _, id := range ids {
		held, err := s.Store.Credentials(ctx, workspace, id)
		if err != nil {
			return match, err
		}
		if s.isAdmin(held.Owner) && held.PasswordHash != "" {
			candidates = append(candidates, held)
		}
	}
	if candidates == nil {
		candidates = []store.Credentials{{}} // an unknown address takes as long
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

func actorOf(o access.Owner, client netip.Addr) store.Actor {
	return store.Actor{Name: "owner:" + o.ID + " " + o.Email, Address: client.String()}
}
