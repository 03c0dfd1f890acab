package webhooks

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"gatepost/internal/audit"
	"gatepost/internal/base/fault"
	"gatepost/internal/base/field"
	"gatepost/internal/base/ids"
	"gatepost/internal/base/listing"
	"gatepost/internal/caller"
	"gatepost/internal/profile"
	"gatepost/internal/webhooks/message"
	"gatepost/internal/webhooks/queue"
)

// Sent is what came of a test or a replay, which is queued in any case.
type Sent struct {
	Delivery message.Delivery
	// Attempt is nil while there is no result. Pending is then ErrNoRelay, ErrNoResult,
	// or the error that Redis gave during the wait.
	Attempt *queue.LoggedAttempt
	Pending error
}

// SendSample sends a sample of an event from the catalogue to this subscription alone,
// whether or not it asks for that event, and waits for the result. An empty name means
// test.ping. A test is attempted once, and is not kept for recovery.
func (s *Service) SendSample(ctx context.Context, by caller.Caller, id, name string, wait time.Duration) (Sent, error) {
	if err := by.May(s.Profile, caller.WriteWebhooks); err != nil {
		return Sent{}, err
	}
	event := message.Event{Name: cmp.Or(name, message.TestPing), OccurredAt: time.Now(), Data: fmt.Sprintf(`{"subscription_id":%q}`, id)}
	if event.Name != message.TestPing {
		if name == profile.Everything || !s.Profile.HasEvent(name) {
			names := s.Profile.EventNames()
			return Sent{}, field.Errorf("event", "%s is not an event of %s; choose from %s", field.Quote(name), s.Profile.Origin, strings.Join(names[:len(names)-1], ", "))
		}
		event.Data = s.Profile.SampleData(name)
	}
	d := message.Delivery{ID: ids.New(message.TestIDPrefix), SubscriptionID: id, Event: event.Name, PublishedAt: event.OccurredAt, Body: event.Envelope()}
	return s.sendNext(ctx, by, d, "", audit.WebhookTested, wait)
}

// Replay sends a delivery from the log again, with the same id and bytes, and waits for
// the result. If it fails, it is retried as a new one would be.
func (s *Service) Replay(ctx context.Context, by caller.Caller, id, deliveryID string, wait time.Duration) (Sent, error) {
	if _, err := s.readInfo(ctx, by, caller.WriteWebhooks, id); err != nil {
		return Sent{}, err
	}
	if deliveryID == "" {
		return Sent{}, field.Errorf("delivery", "is required")
	}
	for q := (queue.AttemptQuery{DeliveryID: deliveryID, Paging: listing.Paging{Limit: 1}}); ; {
		found, err := s.queues.Attempts(ctx, id, q)
		if err != nil {
			return Sent{}, err
		}
		if len(found.Items) > 0 {
			logged := &found.Items[0]
			if logged.BodyDropped {
				return Sent{}, fmt.Errorf("%w: %s was delivered, and its body has since been dropped to keep webhook storage within its budget", fault.ErrConflict, deliveryID)
			}
			return s.sendNext(ctx, by, logged.Delivery, logged.Stored, audit.WebhookReplayed, wait)
		}
		if q.Cursor = found.Next; found.Next == "" {
			return Sent{}, fmt.Errorf("delivery %s %w in the log of %s", field.Quote(deliveryID), fault.ErrNotFound, id)
		}
	}
}

// sendNext puts a delivery at the front of its subscription's line.
func (s *Service) sendNext(ctx context.Context, by caller.Caller, d message.Delivery, logged string, action audit.Action, wait time.Duration) (Sent, error) {
	now, err := s.DB.Now(ctx)
	if err != nil {
		return Sent{}, err
	}
	err = s.withSubscription(ctx, by, caller.WriteWebhooks, d.SubscriptionID, func(c *audit.Change, sub Subscription) error {
		c.Record(ctx, action, sub.ID, fmt.Sprintf("%s; %s as %s", sub.Name, d.Event, d.ID))
		return cmp.Or(mustReceive(&sub), s.queues.SendNext(ctx, c.Tx, d, logged, MaxRetries))
	})
	if err != nil {
		return Sent{}, err
	}
	attempt, pending := s.awaitAttempt(ctx, &d, now, wait)
	return Sent{d, attempt, pending}, nil
}

// Recover queues again, behind what is waiting, every delivery that has finally failed or
// was missed during a pause since the given time, and has not been replayed. AwaitRecovery
// shows the progress. After an error, running it again carries on. It works on a full Redis.
func (s *Service) Recover(ctx context.Context, by caller.Caller, id string, since time.Time) (queue.Recovery, error) {
	if err := by.May(s.Profile, caller.WriteWebhooks); err != nil {
		return queue.Recovery{}, err
	}
	if since.IsZero() {
		return queue.Recovery{}, field.Errorf("since", "is required")
	}
	now, err := s.DB.Now(ctx)
	if err != nil {
		return queue.Recovery{}, err
	}
	time.Sleep(time.Millisecond) // so that what fails again during this run falls outside of it
	period, found := listing.Period{Since: since, Until: now}, int64(0)
	err = s.withSubscription(ctx, by, caller.WriteWebhooks, id, func(c *audit.Change, sub Subscription) (err error) {
		if found, err = s.queues.CountRecoverable(ctx, c.Read, id, period); found > 0 {
			c.EvenIfFull = true
			c.Record(ctx, audit.WebhookRecovered, id, fmt.Sprintf("%s; %d deliveries that failed since %s", sub.Name, found, since.UTC().Format(time.RFC3339)))
		}
		return cmp.Or(mustReceive(&sub), err)
	})
	if err != nil || found == 0 {
		return queue.Recovery{}, err
	}
	return s.queues.Recover(ctx, id, period)
}

func mustReceive(sub *Subscription) error {
	switch {
	case sub.Paused:
		return fmt.Errorf("%w: the subscription is paused and is sent nothing; resume it first", fault.ErrConflict)
	case !sub.Receives():
		return fmt.Errorf("%w: the subscription has no events and is sent nothing; give it one first", fault.ErrConflict)
	}
	return nil
}
