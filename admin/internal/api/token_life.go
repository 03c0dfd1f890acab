package api

import (
	"context"
	"net/http"

	"gatepost/internal/base/field"
	"gatepost/internal/caller"
	"gatepost/internal/identity"
)

type rotationInput struct {
	Overlap   string `json:"overlap,omitempty" example:"24h" doc:"How long the old token goes on working, up to 90d; \"0\" revokes it now. Absent means 24h"`
	ExpiresAt expiry `json:"expires_at,omitempty" doc:"As when minting. Absent means the old token's length of life"`
}

func (s *server) routeTokenLife() {
	const revoked = "The token is revoked"
	routeWithBody(s, operation{
		id: "updateToken", tag: tagTokens, method: http.MethodPatch, path: "/tokens/{id}", right: caller.ManageTokens, conflict: revoked,
		summary: "Change a token", details: "A field that is left out keeps its value. For other abilities or addresses, mint another token.",
	}, updateToken)
	routeWithBody(s, operation{
		id: "rotateToken", tag: tagTokens, method: http.MethodPost, path: "/tokens/{id}/rotate", right: caller.ManageTokens, status: http.StatusCreated,
		summary: "Rotate a token", details: "Mints a successor with the same rights, and ends the old token after the overlap.",
		conflict: "The token is revoked, suspended or rotated already",
	}, rotateToken)
	route(s, operation{
		id: "suspendToken", tag: tagTokens, method: http.MethodPost, path: "/tokens/{id}/suspend", right: caller.ManageTokens, conflict: revoked,
		summary: "Suspend a token", details: "Answers once every gateway refuses the token.",
	}, switchToken(s.Identity.SuspendToken))
	route(s, operation{
		id: "resumeToken", tag: tagTokens, method: http.MethodPost, path: "/tokens/{id}/resume", right: caller.ManageTokens, conflict: revoked + " or expired",
		summary: "Resume a token", details: "Makes a suspended or lapsed token work again.",
	}, switchToken(s.Identity.ResumeToken))
	route(s, operation{
		id: "getTokenUsage", tag: tagTokens, method: http.MethodGet, path: "/tokens/{id}/usage", right: caller.ManageTokens,
		summary: "Get a token's usage", details: "Its requests of the last 30 days, the abilities that it did not need, and its recent refusals with their real causes.",
	}, func(ctx context.Context, c *call, p *byID) (identity.TokenUsageJSON, error) {
		usage, err := c.Identity.TokenUsage(ctx, c.by, p.ID)
		return usage.JSON(), err
	})
}

func updateToken(ctx context.Context, c *call, p *byID, in tokenPatchInput) (identity.TokenJSON, error) {
	token, err := c.Identity.EditToken(ctx, c.by, p.ID, in.patch())
	return token.JSON(), err
}

func rotateToken(ctx context.Context, c *call, p *byID, in rotationInput) (identity.RotatedTokenJSON, error) {
	rotated, err := c.Identity.RotateToken(ctx, c.by, p.ID, identity.Rotation{
		Overlap: field.Parsed(&in.Overlap, field.ParseOverlap), ExpiresAt: identity.ParseExpiry((*string)(&in.ExpiresAt)),
	})
	return rotated.JSON(), err
}

func switchToken(change func(context.Context, caller.Caller, string) (identity.TokenInfo, error)) func(context.Context, *call, *byID) (identity.TokenJSON, error) {
	return func(ctx context.Context, c *call, p *byID) (identity.TokenJSON, error) {
		token, err := change(ctx, c.by, p.ID)
		return token.JSON(), err
	}
}
