package api

import (
	"context"
	"net/http"

	"gatepost/internal/caller"
	"gatepost/internal/identity/explain"
)

type explainInput struct {
	Method  string `json:"method,omitempty" example:"GET" doc:"The request's method. Absent means GET"`
	Path    string `json:"path" minLength:"1" maxLength:"8192" example:"/api/v1/users" doc:"The request's path, which may have a query"`
	Address string `json:"address,omitempty" example:"203.0.113.7" doc:"The client's IP address, which matters to a token with an allowlist"`
}

func (s *server) routeExplain() {
	routeWithBody(s, operation{
		id: "explainToken", tag: tagTokens, method: http.MethodPost, path: "/tokens/{id}/explain", right: caller.ManageTokens,
		summary: "Explain a request", details: "Says what the running gateways would do with a request by this token, and why. It changes nothing and counts as no use.",
	}, func(ctx context.Context, c *call, p *byID, in explainInput) (explain.Answer, error) {
		return explain.Ask(ctx, c.DB, c.Profile, c.by, explain.Question{TokenID: p.ID, Method: in.Method, Path: in.Path, Address: in.Address})
	})
}
