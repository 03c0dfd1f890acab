package identity

import (
	"cmp"
	"context"
	"strings"

	"gatepost/internal/base/fault"
	"gatepost/internal/caller"
	"gatepost/internal/identity/access"
)

// OwnerPatch changes an owner. A nil field keeps its value, and a new owner needs all three.
type OwnerPatch struct {
	Name, Email, Role *string
	// Version, unless empty, is that of the owner as it was shown. If it has changed
	// since, the patch fails with fault.ErrStale.
	Version string
}

func (p OwnerPatch) applyTo(owner access.Owner) (access.Owner, error) {
	if err := fault.CheckVersion(p.Version, OwnerInfo{Owner: owner}.Version()); err != nil {
		return owner, err
	}
	owner.Name, owner.Email, owner.Role = *cmp.Or(p.Name, &owner.Name), *cmp.Or(p.Email, &owner.Email), *cmp.Or(p.Role, &owner.Role)
	return owner.Cleaned()
}

// Version changes whenever a field of OwnerPatch does.
func (o OwnerInfo) Version() string { return fault.Version([]string{o.Name, o.Email, o.Role}) }

// ChangedOwner is an owner just after a change.
type ChangedOwner struct {
	OwnerInfo
	Created bool `json:"created" doc:"Whether the change added the owner"`
	Revoked int  `json:"revoked_tokens" doc:"How many tokens the change revoked"`
}

// AddOwner adds an active owner, whose id must be new.
func (s *Service) AddOwner(ctx context.Context, by caller.Caller, id string, patch OwnerPatch) (ChangedOwner, error) {
	return s.changeOwner(ctx, by, ownerEdit{id: id, create: true, mustBeNew: true, edit: patch.applyTo})
}

// SetOwner adds an active owner, or changes one without activating them.
func (s *Service) SetOwner(ctx context.Context, by caller.Caller, id string, patch OwnerPatch) (ChangedOwner, error) {
	return s.changeOwner(ctx, by, ownerEdit{id: id, create: true, edit: patch.applyTo})
}

// UpdateOwner changes an owner who exists.
func (s *Service) UpdateOwner(ctx context.Context, by caller.Caller, id string, patch OwnerPatch) (ChangedOwner, error) {
	return s.changeOwner(ctx, by, ownerEdit{id: id, edit: patch.applyTo})
}

// DeactivateOwner revokes all of the owner's tokens for good.
func (s *Service) DeactivateOwner(ctx context.Context, by caller.Caller, id string) (ChangedOwner, error) {
	return s.changeOwner(ctx, by, ownerEdit{id: id, edit: activeAs(false)})
}

// ActivateOwner lets the owner hold new tokens. Their old ones stay revoked.
func (s *Service) ActivateOwner(ctx context.Context, by caller.Caller, id string) (ChangedOwner, error) {
	return s.changeOwner(ctx, by, ownerEdit{id: id, edit: activeAs(true)})
}

func activeAs(active bool) func(access.Owner) (access.Owner, error) {
	return func(owner access.Owner) (access.Owner, error) {
		owner.Active = active
		return owner, nil
	}
}

func (s *Service) changeOwner(ctx context.Context, by caller.Caller, edit ownerEdit) (ChangedOwner, error) {
	if err := by.May(s.app, caller.WriteOwners); err != nil {
		return ChangedOwner{}, err
	}
	// An operator may remove the last admin: the command line is how a workspace gets
	// one back, and it must be able to shut anyone out.
	if edit.id = strings.TrimSpace(edit.id); by.Kind != caller.Operator {
		edit.keepOneOf = s.app.AdminRoles
	}
	changed, err := s.editOwner(ctx, by, edit)
	if err == nil { // the change is made, so it is reported even if this read fails
		changed.Tokens = s.db.Client.ZCard(ctx, s.key.tokensOf(by.Workspace, edit.id)).Val()
	}
	return changed, err
}
