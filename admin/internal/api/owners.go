package api

import (
	"context"
	"net/http"

	"gatepost/internal/base/listing"
	"gatepost/internal/caller"
	"gatepost/internal/identity"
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
type savedOwner struct{ identity.ChangedOwner }

func (o savedOwner) status() int {
	if o.Created {
		return http.StatusCreated
	}
	return http.StatusOK
}

func (s *server) routeOwners() {
	const lastAdmin = "The workspace would be left without an active admin"
	route(s, operation{
		id: "listOwners", tag: tagOwners, method: http.MethodGet, path: "/owners", right: caller.ReadOwners,
		summary: "List owners", details: "By name, active or not.",
	}, listOwners)
	routeWithBody(s, operation{
		id: "addOwner", tag: tagOwners, method: http.MethodPost, path: "/owners", right: caller.WriteOwners, status: http.StatusCreated,
		summary: "Add an owner", details: "The new owner is active.", conflict: "The id is taken",
	}, addOwner)
	route(s, operation{
		id: "getOwner", tag: tagOwners, method: http.MethodGet, path: "/owners/{id}", right: caller.ReadOwners, summary: "Get an owner",
	}, withID(s.Identity.Owner, listing.Same))
	routeWithBody(s, operation{
		id: "setOwner", tag: tagOwners, method: http.MethodPut, path: "/owners/{id}", right: caller.WriteOwners, alternative: http.StatusCreated,
		summary: "Add or replace an owner", details: "For keeping owners in step with the app. A deactivated owner stays so.", conflict: lastAdmin,
	}, setOwner)
	routeWithBody(s, operation{
		id: "updateOwner", tag: tagOwners, method: http.MethodPatch, path: "/owners/{id}", right: caller.WriteOwners,
		summary: "Change an owner", details: "A field that is left out keeps its value.", conflict: lastAdmin,
	}, updateOwner)
	route(s, operation{
		id: "deactivateOwner", tag: tagOwners, method: http.MethodPost, path: "/owners/{id}/deactivate", right: caller.WriteOwners,
		summary: "Deactivate an owner", details: "Revokes all of the owner's tokens for good.", conflict: lastAdmin,
	}, withID(s.Identity.DeactivateOwner, asSaved))
	route(s, operation{
		id: "activateOwner", tag: tagOwners, method: http.MethodPost, path: "/owners/{id}/activate", right: caller.WriteOwners,
		summary: "Activate an owner", details: "The owner can hold new tokens. The old ones stay revoked.",
	}, withID(s.Identity.ActivateOwner, asSaved))
	route(s, operation{
		id: "resetOwnerSSO", tag: tagOwners, method: http.MethodPost, path: "/owners/{id}/reset-sso", right: caller.ResetSignOn,
		summary: "Reset single sign-on", details: "Frees the owner from the provider's account with which they first signed in, and ends their sessions.",
	}, withID(s.Identity.ResetSignOn, listing.Same))
}

func listOwners(ctx context.Context, c *call, f *ownerFilter) (page[identity.OwnerInfo], error) {
	found, err := c.Identity.Owners(ctx, c.by, identity.OwnerQuery{Paging: paging(f.Cursor, f.Limit), Search: f.Search})
	return pageOf(found, listing.Same), err
}

func addOwner(ctx context.Context, c *call, _ *none, in newOwnerInput) (savedOwner, error) {
	return saved(c.Identity.AddOwner(ctx, c.by, string(in.ID), identity.OwnerPatch{Name: &in.Name, Email: &in.Email, Role: &in.Role}))
}

func setOwner(ctx context.Context, c *call, p *byID, in ownerInput) (savedOwner, error) {
	return saved(c.Identity.SetOwner(ctx, c.by, p.ID, identity.OwnerPatch{Name: &in.Name, Email: &in.Email, Role: &in.Role}))
}

func updateOwner(ctx context.Context, c *call, p *byID, in ownerPatchInput) (savedOwner, error) {
	return saved(c.Identity.UpdateOwner(ctx, c.by, p.ID, identity.OwnerPatch{Name: in.Name, Email: in.Email, Role: in.Role}))
}

func asSaved(o identity.ChangedOwner) savedOwner                   { return savedOwner{o} }
func saved(o identity.ChangedOwner, err error) (savedOwner, error) { return savedOwner{o}, err }
