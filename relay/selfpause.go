package relay

import (
	"context"
	"errors"
	"time"

	"gatepost/internal/base/fault"
	"gatepost/internal/base/field"
	"gatepost/internal/caller"
	"gatepost/internal/webhooks"
)

const selfPauseEvery = time.Second

func (u *upkeep) selfPauseLoop(ctx context.Context) error {
	return repeat(ctx, u.log, "self-pause", u.selfPause)
}

// selfPause pauses the subscriptions that have failed for as long as they allow.
func (u *upkeep) selfPause(ctx context.Context) (time.Duration, error) {
	// Only a failure can end the time, and the relay that saw it checks.
	for _, t := range u.catalog.find(func(t *target) bool { return t.PauseAfter > 0 && t.failed.Load() }) {
		t.failed.Store(false)
		service := webhooks.NewService(webhooks.Config{DB: u.db, Profile: u.profile()})
		paused, err := service.PauseIfGivenUp(ctx, caller.Caller{Kind: caller.Relay, Workspace: t.Workspace, Name: "relay:" + u.dispatcher.name, Address: "relay"}, t.ID)
		if err != nil && !errors.Is(err, fault.ErrNotFound) {
			t.failed.Store(true)
			return 0, err
		}
		if paused {
			u.log.Error("a subscription paused itself", "workspace", t.Workspace, "subscription", t.ID, "failing_for", field.FormatDuration(t.PauseAfter))
		}
	}
	return selfPauseEvery, nil
}
