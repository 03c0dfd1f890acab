package web

import "net/http"

func showShadowReport(v *visit) error {
	report, err := v.Identity.ShadowReport(v.ctx, v.by)
	if err != nil {
		return err
	}
	return render(v, http.StatusOK, "shadow", "Shadow report", report)
}
