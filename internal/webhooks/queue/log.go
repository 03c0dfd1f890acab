package queue

import (
	"context"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/base/listing"
	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks/message"
)

var trimScript = redisdb.Script(luaFiles, "queues", "trim")

// AnyFailure, as the Outcome of an AttemptQuery, matches all but success.
const AnyFailure message.Outcome = "failed"

// LoggedAttempt is an attempt with the id of its entry in the log.
type LoggedAttempt struct {
	ID string
	message.Attempt
}

// AttemptQuery filters a delivery log. An empty field matches everything.
type AttemptQuery struct {
	listing.Paging
	listing.Period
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
func (q *Queues) Attempts(ctx context.Context, id string, query AttemptQuery) (listing.Page[LoggedAttempt], error) {
	return redisdb.ScanStream(ctx, q.db, q.key.log(id), query.Period, query.Paging, func(m redis.XMessage) (LoggedAttempt, bool) {
		a := decodeAttempt(redisdb.Text(m, "attempt"), redisdb.EntryTime(m.ID))
		a.Delivery, a.Response = decodeDelivery(id, redisdb.Text(m, "delivery")), []byte(redisdb.Text(m, "response"))
		return LoggedAttempt{ID: m.ID, Attempt: a}, query.matches(&a)
	})
}

// TrimLogs drops the attempts that the subscriptions logged before a time, and
// the deliveries that finally failed before it.
func (q *Queues) TrimLogs(ctx context.Context, ids []string, before time.Time) error {
	for chunk := range slices.Chunk(ids, 100) {
		args := redisdb.Args{redisdb.StreamBound(before, "0")}
		for _, id := range chunk {
			args = append(args, id)
		}
		for more := true; more; {
			reply, err := q.run(ctx, trimScript, args)
			if err != nil {
				return err
			}
			more = reply[0] == "1"
		}
	}
	return nil
}
