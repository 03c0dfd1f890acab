package queue

import (
	"context"
	"time"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/base/field"
	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks/message"
)

// Settings is what the scripts must know of a subscription.
type Settings struct {
	Paused, Ordered bool
	// Slots is the most attempts that may be in flight.
	Slots     int
	RateLimit field.Rate
}

// Configure stores a subscription's settings, and has the relays look at it in case it
// can now be served.
func (q *Queues) Configure(ctx context.Context, tx *redisdb.Tx, id string, s Settings) {
	tx.Write.HSet(ctx, q.key.state(id), "paused", s.Paused, "slots", s.Slots, "ordered", s.Ordered, "spacing", spacing(s.RateLimit))
	tx.Write.ZAdd(ctx, q.key.ready(), redis.Z{Member: id})
}

// spacing is the milliseconds between two attempts. It is stretched by what
// lua/claim.lua may catch up, so that no period holds more than the rate.
func spacing(rate field.Rate) float64 {
	const catchUp = 20 * time.Millisecond
	if rate.IsZero() {
		return 0
	}
	return float64((rate.Per + catchUp).Milliseconds()) / float64(rate.Count)
}

// ResetPace lets the next attempt start at once, whatever the earlier rate limit was.
func (q *Queues) ResetPace(ctx context.Context, tx *redisdb.Tx, id string) {
	tx.Write.HDel(ctx, q.key.state(id), "next_at")
}

// ForgetFailures gives a receiver a fresh start.
func (q *Queues) ForgetFailures(ctx context.Context, tx *redisdb.Tx, id string) {
	tx.Write.HDel(ctx, q.key.state(id), "failing_since", "window")
	tx.Write.SRem(ctx, q.key.failing(), id)
}

// Delete removes a subscription's log and what it had waiting.
func (q *Queues) Delete(ctx context.Context, tx *redisdb.Tx, id string) {
	tx.Frees = true
	tx.Write.Unlink(ctx, q.key.state(id), q.key.queue(id), q.key.due(id), q.key.failed(id), q.key.log(id))
	tx.Write.ZRem(ctx, q.key.ready(), id)
	tx.Write.SRem(ctx, q.key.busy(), id)
	tx.Write.SRem(ctx, q.key.failing(), id)
}

// Status sums up a subscription's deliveries.
type Status struct {
	// Total and Failed count attempts since the subscription was made.
	Total, Failed int64
	// Waiting counts deliveries that are not finished, those in flight included.
	Waiting int64
	// Taken counts the deliveries that have ever left the queue.
	Taken int64
	// Recoverable counts the deliveries that finally failed and are still kept.
	Recoverable int64
	// FailingSince is the first failure since the last success; zero if none.
	FailingSince time.Time
	// LastLogged is when the latest attempt was logged, by the clock of FailingSince.
	LastLogged time.Time
	// LastAt is when the latest attempt was made. It is zero until the first.
	LastAt      time.Time
	LastOutcome message.Outcome
	LastStatus  int
	LastError   string
}

// Statuses returns the status of each subscription.
func (q *Queues) Statuses(ctx context.Context, c redis.Cmdable, ids ...string) ([]Status, error) {
	pipe, states := c.Pipeline(), make([]*redis.MapStringStringCmd, len(ids))
	for i, id := range ids {
		states[i] = pipe.HGetAll(ctx, q.key.state(id))
	}
	_, err := pipe.Exec(ctx)
	statuses := make([]Status, len(ids))
	for i, state := range states {
		statuses[i] = decodeStatus(state.Val())
	}
	return statuses, q.db.Err(err)
}

func decodeStatus(state map[string]string) Status {
	status := Status{
		Total: redisdb.Number(state["total"]), Failed: redisdb.Number(state["failed"]),
		Waiting: redisdb.Number(state["queued"]) + redisdb.Number(state["due"]) + redisdb.Number(state["flying"]),
		Taken:   redisdb.Number(state["taken"]), Recoverable: redisdb.Number(state["kept"]),
		FailingSince: redisdb.FromMillis(redisdb.Number(state["failing_since"])), LastLogged: redisdb.FromMillis(redisdb.Number(state["last_at"])),
	}
	if state["last"] != "" {
		last := decodeAttempt(state["last"], status.LastLogged)
		status.LastAt, status.LastOutcome, status.LastStatus, status.LastError = last.At, last.Outcome, last.Status, last.Error
	}
	return status
}
