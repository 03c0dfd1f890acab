package api

import (
	"context"
	"net/http"

	"gatepost/internal/base/field"
	"gatepost/internal/caller"
	"gatepost/internal/identity"
	"gatepost/internal/identity/access"
)

type tokenFilter struct {
	Search  string `query:"search" maxLength:"256" doc:"A token's id, or part of its name or of its owner's name or email"`
	OwnerID string `query:"owner_id" maxLength:"256" doc:"Only this owner's tokens"`
	Revoked bool   `query:"revoked" doc:"List the revoked tokens in place of the others"`
	Cursor  cursor `query:"cursor"`
	Limit   limit  `query:"limit"`
}

type tokenInput struct {
	Name       string    `json:"name" minLength:"1" maxLength:"120" example:"Inventory sync" doc:"What the token is for"`
	OwnerID    ownerID   `json:"owner_id" doc:"An active owner, whom the token acts as"`
	Abilities  []string  `json:"abilities" nullable:"false" minItems:"1" doc:"What the token may do"`
	ExpiresAt  expiry    `json:"expires_at,omitempty" doc:"The last day (YYYY-MM-DD, UTC), from tomorrow to a year ahead. Absent means six months; null or \"never\" means never"`
	Allowlist  allowlist `json:"allowlist,omitempty" doc:"Up to 1,000 CIDR ranges, as an array or separated by commas. Empty means anywhere"`
	RateLimit  string    `json:"rate_limit,omitempty" doc:"The most requests across all gateways, such as 100/m; per s, m, h or d"`
	LapseAfter int       `json:"lapse_after,omitempty" minimum:"0" maximum:"3650" doc:"The unused days after which it is refused"`
}

type tokenPatchInput struct {
	Name       *string `json:"name,omitempty" minLength:"1" maxLength:"120" doc:"A new name"`
	RateLimit  *string `json:"rate_limit,omitempty" example:"100/m" doc:"A count per s, m, h or d, or \"none\""`
	LapseAfter *int    `json:"lapse_after,omitempty" minimum:"0" maximum:"3650" doc:"Unused days, counted from now; 0 is never"`
}

func (s *server) routeTokens() {
	route(s, operation{
		id: "listTokens", tag: tagTokens, method: http.MethodGet, path: "/tokens", right: caller.ManageTokens,
		summary: "List tokens", details: "Newest first. Expired tokens are listed until they are revoked.",
	}, listTokens)
	routeWithBody(s, operation{
		id: "mintToken", tag: tagTokens, method: http.MethodPost, path: "/tokens", right: caller.ManageTokens, status: http.StatusCreated,
		summary: "Mint a token", details: "The answer holds the only copy of the plaintext.",
	}, mintToken)
	route(s, operation{
		id: "getToken", tag: tagTokens, method: http.MethodGet, path: "/tokens/{id}", right: caller.ManageTokens,
		summary: "Get a token", details: "Revoked tokens can be read too.",
	}, getToken)
	route(s, operation{
		id: "revokeToken", tag: tagTokens, method: http.MethodDelete, path: "/tokens/{id}", right: caller.ManageTokens, status: http.StatusNoContent,
		summary: "Revoke a token", details: "Answers once every gateway refuses the token. This cannot be undone.",
	}, revokeToken)
	s.routeExplain()
	s.routeTokenLife()
}

func listTokens(ctx context.Context, c *call, f *tokenFilter) (page[identity.TokenJSON], error) {
	found, err := c.Identity.Tokens(ctx, c.by, identity.TokenQuery{Paging: paging(f.Cursor, f.Limit), Search: f.Search, OwnerID: f.OwnerID, Revoked: f.Revoked})
	return pageOf(found, identity.TokenInfo.JSON), err
}

func mintToken(ctx context.Context, c *call, _ *none, in tokenInput) (identity.MintedTokenJSON, error) {
	minted, err := c.Identity.MintToken(ctx, c.by, identity.NewToken{
		TokenPatch: tokenPatchInput{&in.Name, &in.RateLimit, &in.LapseAfter}.patch(), OwnerID: string(in.OwnerID), Abilities: in.Abilities,
		ExpiresAt: identity.ParseExpiry((*string)(&in.ExpiresAt)), Allowlist: field.Parsed((*string)(&in.Allowlist), access.ParseAllowlist),
	})
	return minted.JSON(), err
}

func (in tokenPatchInput) patch() identity.TokenPatch {
	return identity.TokenPatch{Name: in.Name, RateLimit: field.Parsed(in.RateLimit, field.ParseRate), LapseAfter: field.Given(in.LapseAfter)}
}

func getToken(ctx context.Context, c *call, p *byID) (identity.TokenJSON, error) {
	token, err := c.Identity.Token(ctx, c.by, p.ID)
	return token.JSON(), err
}

func revokeToken(ctx context.Context, c *call, p *byID) (none, error) {
	_, err := c.Identity.RevokeToken(ctx, c.by, p.ID)
	return none{}, err
}
