package signin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"gatepost/internal/base/fault"
	"gatepost/internal/base/field"
	"gatepost/internal/caller"
	"gatepost/internal/identity"
	"gatepost/internal/identity/access"
)

// Invitee is somebody who is to become an admin.
type Invitee struct {
	// Email is required. If an active owner has it, that owner is invited.
	Email string
	// ID and Name are required for a new owner. An ID also chooses among owners who share an email.
	ID, Name string
	// Role is an admin role; empty means the profile's first. An admin keeps the role that they have.
	Role string
}

// Invite adds an admin, or gives an existing owner an admin role, and returns their PasswordLink.
//
// While passwords are off, an admin's invitation makes no link: the result has only its Owner,
// who signs in through the identity provider.
func (s *Service) Invite(ctx context.Context, by caller.Caller, who Invitee, baseURL string) (Link, error) {
	if err := by.May(s.Profile, caller.ManageSignIn); err != nil {
		return Link{}, err
	}
	roles := s.Profile.AdminRoles
	if who.Role = strings.TrimSpace(who.Role); who.Role == "" && len(roles) > 0 {
		who.Role = roles[0]
	}
	if !s.Profile.IsAdminRole(who.Role) {
		return Link{}, field.Errorf("role", "%s is not one of the admin roles of %s, which are %s", field.Quote(who.Role), s.Profile.Origin, strings.Join(roles, ", "))
	}
	held, err := s.findInvitee(ctx, by.Workspace, who)
	if err != nil {
		return Link{}, err
	}
	// A refusal must come before the owner is changed.
	bySSO := by.Kind != caller.Operator && s.PasswordsOff && s.OffersSSO(by.Workspace)
	if by.Kind != caller.Operator && !bySSO {
		owner := cmp.Or(held.Owner, access.Owner{ID: who.ID, Workspace: by.Workspace})
		if err := s.CheckLinkFor(by.OwnerID, owner, held.Subject != ""); err != nil {
			return Link{}, err
		}
	}
	owner, err := s.makeAdmin(ctx, by, held.Owner, who)
	if err != nil || bySSO {
		return Link{Owner: owner}, err
	}
	return s.PasswordLink(ctx, by, owner.ID, baseURL)
}

// findInvitee returns the active owner who is meant, or zero Credentials for somebody new.
func (s *Service) findInvitee(ctx context.Context, workspace string, who Invitee) (none identity.Credentials, err error) {
	email, err := field.Line("email", who.Email, access.MaxEmail)
	if err != nil {
		return none, err
	}
	id := strings.TrimSpace(who.ID)
	if id != "" {
		if err := access.CheckOwnerID("id", id); err != nil {
			return none, err
		}
		switch held, err := s.accounts.Credentials(ctx, workspace, id); {
		case err != nil:
			return none, err
		case held.Owner.ID == "":
		case !equalFoldASCII(held.Owner.Email, email):
			return none, field.Errorf("id", "the id %s belongs to %s, whose email is %s", field.Quote(id), held.Owner.Name, held.Owner.Email)
		case !held.Owner.Active:
			return none, field.Errorf("id", "the owner %s is deactivated; activate them first", held.Owner.Name)
		default:
			return held, nil
		}
	}
	holders, err := s.holdersOf(ctx, workspace, email)
	active := slices.DeleteFunc(slices.Clone(holders), func(held identity.Credentials) bool { return !held.Owner.Active })
	switch {
	case err != nil:
		return none, err
	case len(active) > 0 && id != "":
		return none, field.Errorf("id", "the owner with this email has the id %s; give that id, or none, to invite them", field.Quote(active[0].Owner.ID))
	case len(active) > 1:
		return none, field.Errorf("id", "is required, because several owners have this email")
	case len(active) == 1:
		return active[0], nil
	case len(holders) > 0 && id == "":
		return none, field.Errorf("email", "the owner %s has this email and is deactivated; activate them first", holders[0].Owner.Name)
	case id == "":
		return none, field.Errorf("id", "is required for a new owner, and no owner has the email %s", field.Quote(email))
	}
	return none, nil
}

// holdersOf returns the owners with an email, active or not.
func (s *Service) holdersOf(ctx context.Context, workspace, email string) ([]identity.Credentials, error) {
	ids, err := s.accounts.OwnersByEmail(ctx, workspace, email)
	if err != nil {
		return nil, err
	}
	holders := make([]identity.Credentials, len(ids))
	for i, id := range ids {
		if holders[i], err = s.accounts.Credentials(ctx, workspace, id); err != nil {
			return nil, err
		}
	}
	return holders, nil
}

// makeAdmin adds the invitee if existing is the zero Owner, and otherwise gives existing an admin role.
func (s *Service) makeAdmin(ctx context.Context, by caller.Caller, existing access.Owner, who Invitee) (access.Owner, error) {
	if s.isAdmin(existing) {
		return existing, nil
	}
	if existing.ID == "" {
		added, err := s.owners().AddOwner(ctx, by, who.ID, identity.OwnerPatch{Name: &who.Name, Email: &who.Email, Role: &who.Role})
		return added.Owner, err
	}
	changed, err := s.owners().UpdateOwner(ctx, by, existing.ID, identity.OwnerPatch{Role: &who.Role, Version: identity.OwnerInfo{Owner: existing}.Version()})
	if errors.Is(err, fault.ErrStale) {
		err = fmt.Errorf("%w: somebody has just changed the owner %s; check them, and try again", fault.ErrConflict, existing.Name)
	}
	return changed.Owner, err
}
