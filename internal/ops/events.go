package ops

import (
	"context"
	"time"

	"gatepost/internal/base/field"
	"gatepost/internal/store"
	"gatepost/internal/webhooks/message"
)

// Publish adds an event to the stream and returns its entry's id. An event that
// a relay would set aside is refused here.
func (s *Scope) Publish(ctx context.Context, event message.Published) (string, error) {
	if event.Workspace != "" && event.Workspace != s.workspace {
		return "", field.Errorf("workspace", "must be %q or absent", s.workspace)
	}
	event.Workspace = s.workspace
	if _, err := event.Check(time.Now()); err != nil {
		return "", err
	}
	return s.svc.Store.Publish(ctx, event)
}

// SetAside lists the entries that broke the rules, newest first. The data of an
// Unowned one is for the operator's eyes only.
func (s *Scope) SetAside(ctx context.Context, paging store.Paging) (store.Page[store.SetAside], error) {
	return s.svc.Store.SetAside(ctx, s.workspace, paging)
}
