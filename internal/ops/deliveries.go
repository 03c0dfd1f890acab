package ops

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"gatepost/internal/field"
	"gatepost/internal/ids"
	"gatepost/internal/store"
	"gatepost/internal/webhook"
)

// ErrNoRelay means that a delivery is queued but no relay is there to send it.
var ErrNoRelay = errors.New("no relay is running; the delivery stays queued until `gatepost relay` is started")

// TestSubscription queues a test.ping for this subscription alone, ahead of
// its backlog, and returns the delivery.
func (s *Scope) TestSubscription(ctx context.Context, id string) (webhook.Delivery, error) {
	now := time.Now()
	event := webhook.Event{Name: webhook.TestPing, OccurredAt: now, Data: fmt.Sprintf(`{"subscription_id":%q}`, id)}
	d := webhook.Delivery{ID: ids.New(webhook.DeliveryIDPrefix), SubscriptionID: id, Event: event.Name, PublishedAt: now, Body: event.Envelope()}
	return d, s.svc.Store.SendNext(ctx, s.actor, s.workspace, d, store.WebhookTested, mustReceive)
}

// AwaitAttempt waits until a delivery that was just queued has been attempted,
// or ctx ends. It gives up with ErrNoRelay when there is nobody to wait for.
func (s *Scope) AwaitAttempt(ctx context.Context, d webhook.Delivery) (store.LoggedAttempt, error) {
	q := store.AttemptQuery{DeliveryID: d.ID, Paging: store.Paging{Limit: 1}}
	poll := time.NewTicker(100 * time.Millisecond)
	defer poll.Stop()
	for {
		page, err := s.attemptsSince(ctx, d, &q)
		if len(page.Items) > 0 {
			return page.Items[0], nil
		}
		if err == nil {
			err = s.checkRelay(ctx)
		}
		if err != nil && ctx.Err() == nil {
			return store.LoggedAttempt{}, err
		}
		select {
		case <-ctx.Done():
			return store.LoggedAttempt{}, ctx.Err()
		case <-poll.C:
		}
	}
}

// attemptsSince reads what was logged since the delivery was queued or, on later
// calls, since the call before, so that a busy log is read only once.
func (s *Scope) attemptsSince(ctx context.Context, d webhook.Delivery, q *store.AttemptQuery) (page store.Page[store.LoggedAttempt], err error) {
	now, err := s.svc.Store.Now(ctx)
	if err != nil {
		return page, err
	}
	if q.Since.IsZero() {
		q.Since = now.Add(-time.Since(d.PublishedAt) - time.Millisecond)
	}
	page, err = s.Attempts(ctx, d.SubscriptionID, *q)
	q.Since = now
	return page, err
}

// Attempts lists a subscription's delivery log, newest first.
func (s *Scope) Attempts(ctx context.Context, id string, q store.AttemptQuery) (store.Page[store.LoggedAttempt], error) {
	if known := append(webhook.Outcomes(), store.AnyFailure); q.Outcome != "" && !slices.Contains(known, q.Outcome) {
		return store.Page[store.LoggedAttempt]{}, field.Errorf("outcome", "%s is not one of %v", field.Quote(string(q.Outcome)), known)
	}
	return s.svc.Store.Attempts(ctx, s.workspace, id, q)
}

func (s *Scope) checkRelay(ctx context.Context) error {
	relays, err := s.svc.Store.LiveRelays(ctx)
	if err == nil && len(relays) == 0 {
		return ErrNoRelay
	}
	return err
}

func mustReceive(sub *webhook.Subscription) error {
	switch {
	case sub.Paused:
		return fmt.Errorf("%w: the subscription is paused and is sent nothing; resume it first", store.ErrConflict)
	case !sub.Receives():
		return fmt.Errorf("%w: the subscription has no events and is sent nothing; give it one first", store.ErrConflict)
	}
	return nil
}
