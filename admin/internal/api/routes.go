package api

import (
	"context"
	"net/http"

	"gatepost/internal/caller"
	"gatepost/internal/identity"
)

func (s *server) routeShadowReport() {
	route(s, operation{
		id: "getShadowReport", tag: tagRoutes, method: http.MethodGet, path: "/routes/report", right: caller.ManageTokens,
		summary: "Get the shadow report", details: "What gateways in shadow mode would have refused, and the routes without a rule.",
	}, func(ctx context.Context, c *call, _ *none) (identity.ShadowReport, error) {
		return c.Identity.ShadowReport(ctx, c.by)
	})
}
