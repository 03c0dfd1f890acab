package store

import (
	"context"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/webhooks/message"
)

var trimScript = script("queues", "trim")

// AnyFailure, as the Outcome of an AttemptQuery, matches all but success.
const AnyFailure message.Outcome = "failed"

// LoggedAttempt is an attempt with the id of its entry in the log.
type LoggedAttempt struct {
	ID string
	message.Attempt
}

// AttemptQuery filters a delivery log. An empty field matches everything.
type AttemptQuery struct {
	Paging
	Period
	Outcome    message.Outcome
	Event      string
	DeliveryID string
}

func (q AttemptQuery) matches(a *message.Attempt) bool {
	return (q.Outcome == "" || q.Outcome == a.Outcome || q.Outcome == AnyFailure && a.Outcome != message.OutcomeSuccess) &&
		(q.Event == "" || q.Event == a.Delivery.Event) &&
		(q.DeliveryID == "" || q.DeliveryID == a.Delivery.ID)
}

// Attempts lists a subscription's log, newest first.
func (s *Store) Attempts(ctx context.Context, workspace, id string, q AttemptQuery) (Page[LoggedAttempt], error) {
	if _, err := s.readSubscription(ctx, s.client, workspace, id); err != nil {
		return Page[LoggedAttempt]{}, err
	}
	return scanStream(ctx, s, s.key.log(id), q.Period, q.Paging, func(m redis.XMessage) (LoggedAttempt, bool) {
		a := decodeAttempt(text(m, "attempt"), entryTime(m.ID))
		a.Delivery, a.Response = decodeDelivery(id, text(m, "delivery")), []byte(text(m, "response"))
		return LoggedAttempt{ID: m.ID, Attempt: a}, q.matches(&a)
	})
}

// TrimLogs drops the attempts that the subscriptions logged before a time, and
// the deliveries that finally failed before it.
func (s *Store) TrimLogs(ctx context.Context, ids []string, before time.Time) error {
	for chunk := range slices.Chunk(ids, 100) {
		args := arguments{streamBound(before, "0")}
		for _, id := range chunk {
			args = append(args, id)
		}
		for more := true; more; {
			reply, err := s.run(ctx, trimScript, args)
			if err != nil {
				return err
			}
			more = reply[0] == "1"
		}
	}
	return nil
}
