package ops

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
	"gatepost/internal/identity/signin"
	"gatepost/internal/store"
)

// DefaultAdminAddr is where the admin service listens unless told otherwise.
const DefaultAdminAddr = "127.0.0.1:9465"

// OwnerInput describes an owner. A new owner needs every field; for one that
// exists, an empty field keeps its value.
type OwnerInput struct {
	ID, Name, Email, Role string
}

// SetOwner adds an active owner, or changes one without activating them.
func (s *Scope) SetOwner(ctx context.Context, in OwnerInput) (store.OwnerResult, error) {
	return s.editOwner(ctx, in.ID, true, in.applyTo)
}

// AddOwner is SetOwner for an id that must be new.
func (s *Scope) AddOwner(ctx context.Context, in OwnerInput) (store.OwnerResult, error) {
	return s.editOwner(ctx, in.ID, true, func(old access.Owner) (access.Owner, error) {
		if old.ID != "" {
			return old, fmt.Errorf("%w: the id %s belongs to %s already", store.ErrConflict, field.Quote(old.ID), old.Name)
		}
		return in.applyTo(old)
	})
}

// UpdateOwner is SetOwner for an owner who must exist.
func (s *Scope) UpdateOwner(ctx context.Context, in OwnerInput) (store.OwnerResult, error) {
	return s.editOwner(ctx, in.ID, false, in.applyTo)
}

func (in OwnerInput) applyTo(old access.Owner) (access.Owner, error) {
	return access.Owner{
		ID: in.ID, Active: old.Active || old.ID == "",
		Name: cmp.Or(in.Name, old.Name), Email: cmp.Or(in.Email, old.Email), Role: cmp.Or(in.Role, old.Role),
	}.Cleaned()
}

// DeactivateOwner revokes all of the owner's tokens for good.
func (s *Scope) DeactivateOwner(ctx context.Context, id string) (store.OwnerResult, error) {
	return s.setActive(ctx, id, false)
}

// OffboardOwner is DeactivateOwner for an event of that time; see store.OwnerEdit.LeftAt.
func (s *Scope) OffboardOwner(ctx context.Context, id string, leftAt time.Time) (store.OwnerResult, error) {
	return s.svc.Store.EditOwner(ctx, s.actor, store.OwnerEdit{Workspace: s.workspace, ID: id, Edit: activeAs(false), LeftAt: leftAt})
}

// ActivateOwner lets the owner hold new tokens. Their old ones stay revoked.
func (s *Scope) ActivateOwner(ctx context.Context, id string) (store.OwnerResult, error) {
	return s.setActive(ctx, id, true)
}

// Owner returns one owner.
func (s *Scope) Owner(ctx context.Context, id string) (store.OwnerInfo, error) {
	return s.svc.Store.Owner(ctx, s.workspace, id)
}

// Owners lists owners by name.
func (s *Scope) Owners(ctx context.Context, q store.OwnerQuery) (store.Page[store.OwnerInfo], error) {
	return s.svc.Store.Owners(ctx, s.workspace, q)
}

func (s *Scope) setActive(ctx context.Context, id string, active bool) (store.OwnerResult, error) {
	return s.editOwner(ctx, id, false, activeAs(active))
}

func activeAs(active bool) func(access.Owner) (access.Owner, error) {
	return func(owner access.Owner) (access.Owner, error) {
		owner.Active = active
		return owner, nil
	}
}

func (s *Scope) editOwner(ctx context.Context, id string, create bool, edit func(access.Owner) (access.Owner, error)) (store.OwnerResult, error) {
	return s.svc.Store.EditOwner(ctx, s.actor, store.OwnerEdit{Workspace: s.workspace, ID: strings.TrimSpace(id), Create: create, Edit: edit, KeepOneOf: s.keepOneOf})
}

// LoginLink returns a link that signs an admin in to the pages, once. It starts
// with baseURL, or if that is empty with the address that the admin service
// last gave for itself, or else with DefaultAdminAddr.
func (s *Scope) LoginLink(ctx context.Context, id, baseURL string) (string, error) {
	known, err := s.svc.Store.AdminURL(ctx)
	if err != nil {
		return "", err
	}
	service := signin.Service{Store: s.svc.Store, Profile: s.svc.Profile}
	return service.LoginLink(ctx, s.actor, s.workspace, id, cmp.Or(baseURL, known, "http://"+DefaultAdminAddr))
}
