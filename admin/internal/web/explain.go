package web

import "gatepost/internal/identity/explain"

// explainToken shows the token's page with the verdict on a request. It changes
// nothing, and is a POST only to keep the path, and any query in it, out of logs.
func explainToken(v *visit) error {
	sent := v.r.PostForm
	answer, err := explain.Ask(v.ctx, v.DB, v.Profile, v.by, explain.Question{TokenID: v.id(), Method: sent.Get("method"), Path: sent.Get("path"), Address: sent.Get("address")})
	if err != nil {
		return renderToken(v, v.rejected("explain", err))
	}
	return renderToken(v, newForm("explain", sent), answer.Verdicts...)
}
