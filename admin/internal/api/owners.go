package api

import (
	"context"
	"errors"
	"net/http"

	"gatepost/internal/base/field"
	"gatepost/internal/ops"
	"gatepost/internal/store"
	"gatepost/internal/view"
)

type ownerFilter struct {
	Search string `query:"search" maxLength:"256" doc:"A whole id, or part of a name or an email"`
	Cursor cursor `query:"cursor"`
	Limit  limit  `query:"limit"`
}

type newOwnerInput struct {
	ID    ownerID `json:"id" doc:"The app's own id for the user"`
	Name  string  `json:"name" example:"Demo employee" doc:"The owner's name"`
	Email string  `json:"email" example:"employee@example.com" doc:"The owner's email address"`
	Role  string  `json:"role" example:"employee" doc:"The role that the owner's tokens act with"`
}

type ownerInput struct {
	Name  string `json:"name" example:"Demo employee" doc:"The owner's name"`
	Email string `json:"email" example:"employee@example.com" doc:"The owner's email address"`
	Role  string `json:"role" example:"employee" doc:"The role that the owner's tokens act with"`
}

type ownerPatchInput struct {
	Name  *string `json:"name,omitempty" doc:"A new name"`
	Email *string `json:"email,omitempty" doc:"A new email address"`
	Role  *string `json:"role,omitempty" example:"employee" doc:"A new role, which applies from the owner's next request"`
}

// savedOwner is 201 when the change added the owner.
type savedOwner struct{ view.ChangedOwner }

func (o savedOwner) status() int {
	if o.Created {
		return http.StatusCreated
	}
	return http.StatusOK
}

func (s *server) routeOwners() {
	const (
		read, write = "users:read", "users:write"
		lastAdmin   = "The workspace would be left without an active admin"
	)
	route(s, operation{
		id: "listOwners", tag: tagOwners, method: http.MethodGet, path: "/owners", ability: read,
		summary: "List owners", details: "By name, active or not.",
	}, listOwners)
	routeWithBody(s, operation{
		id: "addOwner", tag: tagOwners, method: http.MethodPost, path: "/owners", ability: write, status: http.StatusCreated,
		summary: "Add an owner", details: "The new owner is active.", conflict: "The id is taken",
	}, addOwner)
	route(s, operation{
		id: "getOwner", tag: tagOwners, method: http.MethodGet, path: "/owners/{id}", ability: read, summary: "Get an owner",
	}, getOwner)
	routeWithBody(s, operation{
		id: "setOwner", tag: tagOwners, method: http.MethodPut, path: "/owners/{id}", ability: write, alternative: http.StatusCreated,
		summary: "Add or replace an owner", details: "For keeping owners in step with the app. A deactivated owner stays so.", conflict: lastAdmin,
	}, setOwner)
	routeWithBody(s, operation{
		id: "updateOwner", tag: tagOwners, method: http.MethodPatch, path: "/owners/{id}", ability: write,
		summary: "Change an owner", details: "A field that is left out keeps its value.", conflict: lastAdmin,
	}, updateOwner)
	route(s, operation{
		id: "deactivateOwner", tag: tagOwners, method: http.MethodPost, path: "/owners/{id}/deactivate", ability: write,
		summary: "Deactivate an owner", details: "Revokes all of the owner's tokens for good.", conflict: lastAdmin,
	}, func(ctx context.Context, scope *ops.Scope, p *byID) (savedOwner, error) {
		return changeOwner(ctx, scope, scope.DeactivateOwner, p.ID)
	})
	route(s, operation{
		id: "activateOwner", tag: tagOwners, method: http.MethodPost, path: "/owners/{id}/activate", ability: write,
		summary: "Activate an owner", details: "The owner can hold new tokens. The old ones stay revoked.",
	}, func(ctx context.Context, scope *ops.Scope, p *byID) (savedOwner, error) {
		return changeOwner(ctx, scope, scope.ActivateOwner, p.ID)
	})
}

func listOwners(ctx context.Context, scope *ops.Scope, f *ownerFilter) (page[view.Owner], error) {
	found, err := scope.Owners(ctx, store.OwnerQuery{Paging: paging(f.Cursor, f.Limit), Search: f.Search})
	return pageOf(found, view.OwnerOf), err
}

func getOwner(ctx context.Context, scope *ops.Scope, p *byID) (view.Owner, error) {
	owner, err := scope.Owner(ctx, p.ID)
	return view.OwnerOf(owner), err
}

func addOwner(ctx context.Context, scope *ops.Scope, _ *none, in newOwnerInput) (savedOwner, error) {
	return changeOwner(ctx, scope, scope.AddOwner, ops.OwnerInput{ID: string(in.ID), Name: in.Name, Email: in.Email, Role: in.Role})
}

func setOwner(ctx context.Context, scope *ops.Scope, p *byID, in ownerInput) (savedOwner, error) {
	change, err := ownerPatchInput{Name: &in.Name, Email: &in.Email, Role: &in.Role}.of(p.ID)
	if err != nil {
		return savedOwner{}, err
	}
	return changeOwner(ctx, scope, scope.SetOwner, change)
}

func updateOwner(ctx context.Context, scope *ops.Scope, p *byID, in ownerPatchInput) (savedOwner, error) {
	change, err := in.of(p.ID)
	if err != nil {
		return savedOwner{}, err
	}
	return changeOwner(ctx, scope, scope.UpdateOwner, change)
}

// of refuses an empty value, which the operations would take for "keep it".
func (in ownerPatchInput) of(id string) (ops.OwnerInput, error) {
	var errs []error
	given := func(name string, value *string) string {
		if value == nil {
			return ""
		}
		if *value == "" {
			errs = append(errs, field.Errorf(name, "is required"))
		}
		return *value
	}
	change := ops.OwnerInput{ID: id, Name: given("name", in.Name), Email: given("email", in.Email), Role: given("role", in.Role)}
	return change, errors.Join(errs...)
}

func changeOwner[T any](ctx context.Context, scope *ops.Scope, change func(context.Context, T) (store.OwnerResult, error), arg T) (savedOwner, error) {
	result, err := change(ctx, arg)
	if err != nil {
		return savedOwner{}, err
	}
	info, err := scope.Owner(ctx, result.ID)
	info.Owner = result.Owner
	return savedOwner{view.ChangedOwner{Owner: view.OwnerOf(info), Created: result.Created, RevokedTokens: result.Revoked}}, err
}
