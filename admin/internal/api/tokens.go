package api

import (
	"context"
	"net/http"
	"strconv"
	"time"

	"gatepost/internal/ops"
	"gatepost/internal/profile"
	"gatepost/internal/store"
	"gatepost/internal/view"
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

func (s *server) routeTokens() {
	// A token that can mint can give itself anything, so all of these take "*".
	const ability = profile.Everything
	route(s, operation{
		id: "listTokens", tag: tagTokens, method: http.MethodGet, path: "/tokens", ability: ability,
		summary: "List tokens", details: "Newest first. Expired tokens are listed until they are revoked.",
	}, listTokens)
	routeWithBody(s, operation{
		id: "mintToken", tag: tagTokens, method: http.MethodPost, path: "/tokens", ability: ability, status: http.StatusCreated,
		summary: "Mint a token", details: "The answer holds the only copy of the plaintext.",
	}, mintToken)
	route(s, operation{
		id: "getToken", tag: tagTokens, method: http.MethodGet, path: "/tokens/{id}", ability: ability,
		summary: "Get a token", details: "Revoked tokens can be read too.",
	}, getToken)
	route(s, operation{
		id: "revokeToken", tag: tagTokens, method: http.MethodDelete, path: "/tokens/{id}", ability: ability, status: http.StatusNoContent,
		summary: "Revoke a token", details: "Answers once every gateway refuses the token. This cannot be undone.",
	}, revokeToken)
	s.routeExplain()
	s.routeTokenLife()
}

func listTokens(ctx context.Context, scope *ops.Scope, f *tokenFilter) (page[view.Token], error) {
	found, err := scope.Tokens(ctx, store.TokenQuery{Paging: paging(f.Cursor, f.Limit), Search: f.Search, OwnerID: f.OwnerID, Revoked: f.Revoked})
	return pageOf(found, tokenView), err
}

func mintToken(ctx context.Context, scope *ops.Scope, _ *none, in tokenInput) (view.MintedToken, error) {
	minted, err := scope.MintToken(ctx, ops.TokenInput{
		Name: in.Name, OwnerID: string(in.OwnerID), Abilities: in.Abilities, Expires: string(in.ExpiresAt), Allowlist: string(in.Allowlist),
		RateLimit: in.RateLimit, LapseAfter: strconv.Itoa(in.LapseAfter),
	})
	if err != nil {
		return view.MintedToken{}, err
	}
	return mintedView(ctx, scope, minted), nil
}

func getToken(ctx context.Context, scope *ops.Scope, p *byID) (view.Token, error) {
	token, err := scope.Token(ctx, p.ID)
	return tokenView(token), err
}

func revokeToken(ctx context.Context, scope *ops.Scope, p *byID) (none, error) {
	_, err := scope.RevokeToken(ctx, p.ID)
	return none{}, err
}

func tokenView(t store.TokenInfo) view.Token { return view.TokenOf(t, time.Now()) }
