package ops

import (
	"context"
	"errors"
	"slices"
	"time"

	"gatepost/internal/base/field"
	"gatepost/internal/store"
	"gatepost/internal/webhooks/message"
)

// ErrNoRelay means that a delivery is queued but no relay is there to send it.
var ErrNoRelay = errors.New("no relay is running; the delivery stays queued until `gatepost relay` is started")

// Attempts lists a subscription's delivery log, newest first.
func (s *Scope) Attempts(ctx context.Context, id string, q store.AttemptQuery) (store.Page[store.LoggedAttempt], error) {
	if known := append(message.Outcomes(), store.AnyFailure); q.Outcome != "" && !slices.Contains(known, q.Outcome) {
		return store.Page[store.LoggedAttempt]{}, field.Errorf("outcome", "%s is not one of %v", field.Quote(string(q.Outcome)), known)
	}
	return s.svc.Store.Attempts(ctx, s.workspace, id, q)
}

// AwaitAttempt waits until a delivery has been attempted, or ctx ends. It gives
// up with ErrNoRelay when there is nobody to wait for.
func (s *Scope) AwaitAttempt(ctx context.Context, d Queued) (attempt store.LoggedAttempt, err error) {
	q := store.AttemptQuery{DeliveryID: d.ID, Paging: store.Paging{Limit: 1}, Period: store.Period{Since: d.at}}
	err = s.awaitRelays(ctx, func() (bool, error) {
		now, err := s.svc.Store.Now(ctx)
		if err != nil {
			return false, err
		}
		page, err := s.Attempts(ctx, d.SubscriptionID, q)
		if len(page.Items) > 0 {
			attempt = page.Items[0]
		}
		q.Since = now // so that a busy log is read only once
		return len(page.Items) > 0, err
	})
	return attempt, err
}

// AwaitRecovery tells progress how many of the deliveries have been sent, until
// all have or ctx ends. It gives up with ErrNoRelay, or if the subscription is paused.
func (s *Scope) AwaitRecovery(ctx context.Context, id string, r store.Recovery, progress func(sent int64)) error {
	return s.awaitRelays(ctx, func() (bool, error) {
		sub, err := s.Subscription(ctx, id)
		if err != nil {
			return false, err
		}
		sent := r.Sent(sub.Status)
		progress(sent)
		return sent == r.Queued, mustReceive(&sub.Subscription)
	})
}

// awaitRelays polls until the relays have done something.
func (s *Scope) awaitRelays(ctx context.Context, done func() (bool, error)) error {
	poll := time.NewTicker(100 * time.Millisecond)
	defer poll.Stop()
	for {
		finished, err := done()
		if finished {
			return nil
		}
		if err == nil {
			err = s.checkRelay(ctx)
		}
		if err != nil && ctx.Err() == nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-poll.C:
		}
	}
}

func (s *Scope) checkRelay(ctx context.Context) error {
	relays, err := s.svc.Store.LiveRelays(ctx)
	if err == nil && len(relays) == 0 {
		return ErrNoRelay
	}
	return err
}
