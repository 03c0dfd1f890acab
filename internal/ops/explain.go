package ops

import (
	"context"

	"gatepost/internal/identity/explain"
)

// Explain says what would become of a request to this workspace. A token's id,
// if given, stands in for q.Header. Without q.Maps, the running gateways' are used.
func (s *Scope) Explain(ctx context.Context, tokenID string, q explain.Question) (answer explain.Answer, err error) {
	if tokenID != "" {
		token, err := s.Token(ctx, tokenID)
		if err != nil {
			return answer, err
		}
		q.Hash = &token.Hash
	}
	if q.Maps == nil {
		if q.Maps, err = s.svc.Store.RouteMaps(ctx); err != nil {
			return answer, err
		}
	}
	q.Workspace, q.Profile = s.workspace, s.svc.Profile.Fingerprint()
	return explain.Ask(ctx, s.svc.Store, q)
}
