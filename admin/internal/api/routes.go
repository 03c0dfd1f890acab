package api

import (
	"context"
	"net/http"

	"gatepost/internal/ops"
	"gatepost/internal/view"
)

func (s *server) routeShadowReport() {
	route(s, operation{
		id: "getShadowReport", tag: tagRoutes, method: http.MethodGet, path: "/routes/report", ability: "*",
		summary: "Get the shadow report", details: "What gateways in shadow mode would have refused, and the routes without a rule.",
	}, func(ctx context.Context, scope *ops.Scope, _ *none) (view.ShadowReport, error) {
		report, err := scope.ShadowReport(ctx)
		return view.ShadowReportOf(report, s.Ops.Profile.HasAbility), err
	})
}
