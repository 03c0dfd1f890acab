package store

import (
	"context"
	"fmt"
	"time"

	"gatepost/internal/webhooks/message"
)

var (
	sendNextSource = scriptSource("queues", "sendnext")
	recoverScript  = script("queues", "recover")
)

// SendNext puts a delivery at the front of its subscription's line, if allow has
// no objection, and audits that as action. Its attempts count from the start.
func (s *Store) SendNext(ctx context.Context, actor Actor, workspace string, d message.Delivery, action Action, allow func(*message.Subscription) error) error {
	d.Attempts = 0
	return s.withSubscription(ctx, actor, workspace, d.SubscriptionID, func(c *change, sub message.Subscription) error {
		if err := allow(&sub); err != nil {
			return err
		}
		c.write.Eval(ctx, sendNextSource, []string{string(c.key)}, sub.ID, encodeDelivery(&d), message.MaxRetries)
		c.audit(ctx, workspace, action, sub.ID, fmt.Sprintf("%s; %s as %s", sub.Name, d.Event, d.ID))
		return nil
	})
}

// Recovery is a run of deliveries that were queued again.
type Recovery struct {
	Queued int64
	// mark is the subscription's Status.Taken once the last has been sent.
	mark int64
}

// Sent returns how many of the deliveries relays have started on. Events that
// came in between them make it too low, never too high.
func (r Recovery) Sent(s message.Status) int64 {
	return min(max(r.Queued-(r.mark-s.Taken), 0), r.Queued)
}

// Recover queues again the deliveries that finally failed from since until now,
// if allow has no objection. Each leaves the failed ones as it is queued, so a
// second run, or one beside this, finds none of them.
func (s *Store) Recover(ctx context.Context, actor Actor, workspace, id string, since time.Time, allow func(*message.Subscription) error) (r Recovery, err error) {
	now, err := s.Now(ctx)
	if err != nil {
		return r, err
	}
	// What fails again during this run must fall outside of it.
	first, last := streamBound(since, "0"), streamBound(now, "0")
	time.Sleep(time.Millisecond)
	var found int64
	err = s.withSubscription(ctx, actor, workspace, id, func(c *change, sub message.Subscription) (err error) {
		if err := allow(&sub); err != nil {
			return err
		}
		if found, err = c.read.ZCount(ctx, c.key.failed(id), first, last).Result(); found > 0 {
			c.audit(ctx, workspace, WebhookRecovered, id, fmt.Sprintf("%s; %d deliveries that failed since %s", sub.Name, found, since.UTC().Format(time.RFC3339)))
		}
		return c.failure(err)
	})
	for found > 0 && err == nil {
		var reply []string
		if reply, err = s.run(ctx, recoverScript, arguments{id, first, last}); err == nil {
			if found = number(reply[0]); found > 0 {
				r = Recovery{Queued: r.Queued + found, mark: number(reply[1])}
			}
		}
	}
	return r, err
}
