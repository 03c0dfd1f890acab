package ops

import (
	"context"

	"gatepost/internal/store"
)

// Audit lists the audit log, newest first.
func (s *Scope) Audit(ctx context.Context, q store.AuditQuery) (store.Page[store.AuditEntry], error) {
	return s.svc.Store.Audit(ctx, s.workspace, q)
}
