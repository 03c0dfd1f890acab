package api

import (
	"context"
	"net/http"
	"strconv"
	"time"

	"gatepost/internal/identity/access"
	"gatepost/internal/ops"
	"gatepost/internal/profile"
	"gatepost/internal/store"
	"gatepost/internal/view"
)

type tokenPatchInput struct {
	Name       *string `json:"name,omitempty" minLength:"1" maxLength:"120" doc:"A new name"`
	RateLimit  *string `json:"rate_limit,omitempty" example:"100/m" doc:"A count per s, m, h or d, or \"none\""`
	LapseAfter *int    `json:"lapse_after,omitempty" minimum:"0" maximum:"3650" doc:"Unused days, counted from now; 0 is never"`
}

type rotationInput struct {
	Overlap   string `json:"overlap,omitempty" example:"24h" doc:"How long the old token goes on working, up to 90d; \"0\" revokes it now. Absent means 24h"`
	ExpiresAt expiry `json:"expires_at,omitempty" doc:"As when minting. Absent means the old token's length of life"`
}

func (s *server) routeTokenLife() {
	const ability, revoked = profile.Everything, "The token is revoked"
	routeWithBody(s, operation{
		id: "updateToken", tag: tagTokens, method: http.MethodPatch, path: "/tokens/{id}", ability: ability, conflict: revoked,
		summary: "Change a token", details: "A field that is left out keeps its value. For other abilities or addresses, mint another token.",
	}, updateToken)
	routeWithBody(s, operation{
		id: "rotateToken", tag: tagTokens, method: http.MethodPost, path: "/tokens/{id}/rotate", ability: ability, status: http.StatusCreated,
		summary: "Rotate a token", details: "Mints a successor with the same rights, and ends the old token after the overlap.",
		conflict: "The token is revoked, suspended or rotated already",
	}, rotateToken)
	route(s, operation{
		id: "suspendToken", tag: tagTokens, method: http.MethodPost, path: "/tokens/{id}/suspend", ability: ability, conflict: revoked,
		summary: "Suspend a token", details: "Answers once every gateway refuses the token.",
	}, switchToken((*ops.Scope).SuspendToken))
	route(s, operation{
		id: "resumeToken", tag: tagTokens, method: http.MethodPost, path: "/tokens/{id}/resume", ability: ability, conflict: revoked + " or expired",
		summary: "Resume a token", details: "Makes a suspended or lapsed token work again.",
	}, switchToken((*ops.Scope).ResumeToken))
	route(s, operation{
		id: "getTokenUsage", tag: tagTokens, method: http.MethodGet, path: "/tokens/{id}/usage", ability: ability,
		summary: "Get a token's usage", details: "Its requests of the last 30 days, the abilities that it did not need, and its recent refusals with their real causes.",
	}, func(ctx context.Context, scope *ops.Scope, p *byID) (view.TokenUsage, error) {
		info, usage, err := scope.TokenUsage(ctx, p.ID)
		return view.TokenUsageOf(info, usage, time.Now()), err
	})
}

func updateToken(ctx context.Context, scope *ops.Scope, p *byID, in tokenPatchInput) (view.Token, error) {
	if _, err := scope.EditToken(ctx, p.ID, ops.TokenEdit{Name: in.Name, RateLimit: in.RateLimit, LapseAfter: digits(in.LapseAfter)}); err != nil {
		return view.Token{}, err
	}
	return getToken(ctx, scope, p)
}

// digits gives a number as the operations take it: as typed.
func digits(n *int) *string {
	if n == nil {
		return nil
	}
	return new(strconv.Itoa(*n))
}

func rotateToken(ctx context.Context, scope *ops.Scope, p *byID, in rotationInput) (view.RotatedToken, error) {
	rotated, err := scope.RotateToken(ctx, p.ID, in.Overlap, string(in.ExpiresAt))
	if err != nil {
		return view.RotatedToken{}, err
	}
	return view.RotatedToken{MintedToken: mintedView(ctx, scope, rotated.Minted), PreviousID: p.ID, PreviousEndsAt: rotated.Old.ExpiresAt}, nil
}

func mintedView(ctx context.Context, scope *ops.Scope, minted ops.Minted) view.MintedToken {
	// Failing to read the owner's name must not lose the plaintext.
	owner, _ := scope.Owner(ctx, minted.OwnerID)
	return view.MintedToken{Token: tokenView(store.TokenInfo{Token: minted.Token, Owner: owner.Owner}), Plaintext: minted.Plaintext}
}

func switchToken(change func(*ops.Scope, context.Context, string) (access.Token, error)) func(context.Context, *ops.Scope, *byID) (view.Token, error) {
	return func(ctx context.Context, scope *ops.Scope, p *byID) (view.Token, error) {
		if _, err := change(scope, ctx, p.ID); err != nil {
			return view.Token{}, err
		}
		return getToken(ctx, scope, p)
	}
}
