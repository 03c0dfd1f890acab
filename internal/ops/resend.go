package ops

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"gatepost/internal/base/field"
	"gatepost/internal/base/ids"
	"gatepost/internal/profile"
	"gatepost/internal/store"
	"gatepost/internal/webhooks/message"
)

// Queued is a delivery that an admin put at the front of the line.
type Queued struct {
	message.Delivery
	// at is by Redis's clock. Attempts logged earlier are not this one's.
	at time.Time
}

// SendSample queues a sample of an event from the catalogue for this subscription
// alone, whether or not it asks for that event. Empty means test.ping. A test is
// attempted once, and is not kept for recovery.
func (s *Scope) SendSample(ctx context.Context, id, name string) (Queued, error) {
	event := message.Event{Name: cmp.Or(name, message.TestPing), OccurredAt: time.Now(), Data: fmt.Sprintf(`{"subscription_id":%q}`, id)}
	if event.Name != message.TestPing {
		if name == profile.Everything || !s.svc.Profile.HasEvent(name) {
			names := s.svc.Profile.EventNames()
			return Queued{}, field.Errorf("event", "%s is not an event; choose from %s", field.Quote(name), strings.Join(names[:len(names)-1], ", "))
		}
		event.Data = s.svc.Profile.SampleData(name)
	}
	d := message.Delivery{ID: ids.New(message.TestIDPrefix), SubscriptionID: id, Event: event.Name, PublishedAt: event.OccurredAt, Body: event.Envelope()}
	return s.sendNext(ctx, d, store.WebhookTested)
}

// Replay sends a delivery from the log again, with the same id and bytes. If it
// fails, it is retried as a new one would be.
func (s *Scope) Replay(ctx context.Context, id, deliveryID string) (Queued, error) {
	if deliveryID == "" {
		return Queued{}, field.Errorf("delivery", "is required")
	}
	for q := (store.AttemptQuery{DeliveryID: deliveryID, Paging: store.Paging{Limit: 1}}); ; {
		found, err := s.Attempts(ctx, id, q)
		if err != nil {
			return Queued{}, err
		}
		if len(found.Items) > 0 {
			return s.sendNext(ctx, found.Items[0].Delivery, store.WebhookReplayed)
		}
		if q.Cursor = found.Next; found.Next == "" {
			return Queued{}, fmt.Errorf("delivery %s %w in the log of %s", field.Quote(deliveryID), store.ErrNotFound, id)
		}
	}
}

// Recover queues again, behind what is waiting, every delivery that has finally
// failed since the given time and has not been replayed. Recovery.Sent shows the
// progress. After an error, running it again carries on.
func (s *Scope) Recover(ctx context.Context, id string, since time.Time) (store.Recovery, error) {
	if since.IsZero() {
		return store.Recovery{}, field.Errorf("since", "is required")
	}
	return s.svc.Store.Recover(ctx, s.actor, s.workspace, id, since, mustReceive)
}

func (s *Scope) sendNext(ctx context.Context, d message.Delivery, action store.Action) (Queued, error) {
	now, err := s.svc.Store.Now(ctx)
	if err != nil {
		return Queued{}, err
	}
	return Queued{Delivery: d, at: now}, s.svc.Store.SendNext(ctx, s.actor, s.workspace, d, action, mustReceive)
}

func mustReceive(sub *message.Subscription) error {
	switch {
	case sub.Paused:
		return fmt.Errorf("%w: the subscription is paused and is sent nothing; resume it first", store.ErrConflict)
	case !sub.Receives():
		return fmt.Errorf("%w: the subscription has no events and is sent nothing; give it one first", store.ErrConflict)
	}
	return nil
}
