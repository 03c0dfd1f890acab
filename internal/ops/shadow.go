package ops

import (
	"context"

	"gatepost/internal/store"
)

// ShadowReport returns what gateways in shadow mode would have refused, and the
// routes that they found no rule for.
func (s *Scope) ShadowReport(ctx context.Context) (store.ShadowReport, error) {
	return s.svc.Store.ShadowReport(ctx, s.workspace)
}

// ResetShadowReport empties the report.
func (s *Scope) ResetShadowReport(ctx context.Context) error {
	return s.svc.Store.ResetShadowReport(ctx, s.actor, s.workspace)
}
