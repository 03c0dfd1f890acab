package caddymodule

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"gatepost/internal/identity"
	"gatepost/internal/profile"
)

const (
	// publishAfter keeps out most configurations that are only being validated,
	// or that go on to fail.
	publishAfter   = 250 * time.Millisecond
	publishRetry   = 5 * time.Second
	publishTimeout = time.Second
)

// publish keeps the handler's route map in Redis until ctx ends, for `gatepost token explain`
// and `gatepost doctor`. No request depends on it. Without a profile it does nothing.
func (h *Handler) publish(ctx context.Context, app *profile.Profile) {
	if app == nil {
		return
	}
	m := h.routeMap(func(int) string { return "" })
	m.Profile = app.Fingerprint()
	name := rand.Text()
	// The end of ctx does not cut a write short, or it could land after its withdrawal.
	call := func(write func(context.Context, string, *identity.RouteMap) error) error {
		ctx, cancel := context.WithTimeout(context.Background(), publishTimeout)
		defer cancel()
		return write(ctx, name, m)
	}
	var published, failing bool
	// A reload withdraws the earlier handler's map. This one then takes its place at once,
	// or a script that reloads and runs doctor would find no gateway.
	withdrawal := *h.backend.withdrawal.Load()
	for wait := publishAfter; ; withdrawal = nil {
		select {
		case <-ctx.Done():
			if published {
				close(*h.backend.withdrawal.Swap(new(make(chan struct{}))))
				_ = call(h.backend.store.WithdrawRouteMap) // after a failure, the entry goes stale by itself
			}
			return
		case <-withdrawal:
		case <-time.After(wait):
		}
		err := call(h.backend.store.PublishRouteMap)
		if err != nil && !failing {
			h.log.Info("the route map is not published, so gatepost token explain cannot see it", "error", err.Error())
		}
		failing, published, wait = err != nil, published || err == nil, identity.RouteMapRefresh
		if failing && !errors.Is(err, identity.ErrRouteMapSize) {
			wait = publishRetry
		}
	}
}
