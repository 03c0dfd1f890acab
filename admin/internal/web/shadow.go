package web

import (
	"net/http"

	"gatepost/internal/view"
)

func showShadowReport(v *visit) error {
	report, err := v.scope.ShadowReport(v.ctx)
	if err != nil {
		return err
	}
	return render(v, http.StatusOK, "shadow", "Shadow report", view.ShadowReportOf(report, v.Ops.Profile.HasAbility))
}
