package caddymodule

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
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

// publisher keeps a handler's route map in Redis, for `gatepost token explain`
// and `gatepost doctor`. No request depends on it.
type publisher struct {
	store  *identity.GatewayStore
	log    *slog.Logger
	name   string
	routes identity.RouteMap
	cancel context.CancelFunc
	done   chan struct{}
}

// publish starts the handler's publisher, which must stop before the backend is released.
func (h *Handler) publish(app *profile.Profile) *publisher {
	ctx, cancel := context.WithCancel(context.Background())
	p := &publisher{store: h.backend.store, log: h.log, name: rand.Text(), cancel: cancel, done: make(chan struct{})}
	p.routes = *h.routeMap(func(int) string { return "" })
	p.routes.Profile = app.Fingerprint()
	go p.run(ctx)
	return p
}

func (p *publisher) run(ctx context.Context) {
	defer close(p.done)
	var published, failing bool
	for wait := publishAfter; ; {
		select {
		case <-ctx.Done():
			if published {
				_ = p.call(p.store.WithdrawRouteMap) // after a failure, the entry goes stale by itself
			}
			return
		case <-time.After(wait):
		}
		err := p.call(p.store.PublishRouteMap)
		if err != nil && !failing {
			p.log.Info("the route map is not published, so gatepost token explain cannot see it", "error", err.Error())
		}
		failing, published, wait = err != nil, published || err == nil, identity.RouteMapRefresh
		if failing && !errors.Is(err, identity.ErrRouteMapSize) {
			wait = publishRetry
		}
	}
}

// call is not cut short by stop, or a write could land after its withdrawal.
func (p *publisher) call(write func(context.Context, string, *identity.RouteMap) error) error {
	ctx, cancel := context.WithTimeout(context.Background(), publishTimeout)
	defer cancel()
	return write(ctx, p.name, &p.routes)
}

// stop withdraws the map. It may be called on nil.
func (p *publisher) stop() {
	if p != nil {
		p.cancel()
		<-p.done
	}
}
