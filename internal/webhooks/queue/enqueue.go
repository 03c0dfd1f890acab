package queue

import (
	"context"
	"errors"

	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks/message"
)

var enqueueScript = redisdb.Script(luaFiles, "queues", "enqueue")

// ErrStale means that the subscriptions have changed since they were read.
var ErrStale = errors.New("the subscriptions have changed")

// Limits bound what each subscription keeps in Redis.
type Limits struct {
	// Backlog and BacklogBytes bound the deliveries that are not finished.
	Backlog, BacklogBytes int64
	// LogSize is how many attempts the log keeps.
	LogSize int64
}

// Routed is a stream entry and where it goes: to Targets, which may be none,
// or aside if Reason is set.
type Routed struct {
	Entry   Entry
	Body    []byte
	Targets []Target
	Reason  string
	// Note is remembered along with the event's id; see OnceNote.
	Note string
}

// Target is one delivery of a routed entry.
type Target struct {
	SubscriptionID, DeliveryID string
}

// Enqueued says what Enqueue did.
type Enqueued struct {
	// Taken is the end of the batch that no other relay had taken.
	Taken []Routed
	// Overflowed counts deliveries logged as failed because a backlog was full.
	Overflowed int
	// Repeats counts entries dropped because their id had been published already.
	Repeats int
}

var overflowAttempt = redisdb.Encode(attemptRecord{
	Outcome: message.OutcomeBacklogFull,
	Error:   "not sent: the subscription's backlog was full",
})

// Enqueue queues the deliveries of consecutive entries from the head of the
// stream and removes the entries, in one step. It fails with ErrStale, having
// done nothing, unless version is that of the stored subscriptions. It is safe
// to repeat. A batch has at most a few thousand entries.
func (q *Queues) Enqueue(ctx context.Context, version string, limits Limits, batch []Routed) (Enqueued, error) {
	args := append(make(redisdb.Args, 0, 11+9*len(batch)),
		version, redisdb.Format, limits.Backlog, limits.BacklogBytes, limits.LogSize, overflowAttempt,
		MaxSetAside, int(SetAsideRetention.Seconds()), int(message.OnceWindow.Seconds()), len(batch), batch[len(batch)-1].Entry.ID)
	for i := range batch {
		args = appendRouted(args, &batch[i])
	}
	reply, err := q.run(ctx, enqueueScript, args)
	switch {
	case err != nil:
		return Enqueued{}, err
	case reply[0] == "stale":
		return Enqueued{}, ErrStale
	case reply[1] == "0":
		return Enqueued{}, nil
	}
	return Enqueued{Taken: batch[redisdb.Number(reply[1])-1:], Overflowed: int(redisdb.Number(reply[2])), Repeats: int(redisdb.Number(reply[3]))}, nil
}

func appendRouted(args redisdb.Args, r *Routed) redisdb.Args {
	if r.Reason != "" {
		workspace, record, data := encodeSetAside(r.Entry, r.Reason)
		return append(args, r.Entry.ID, data, workspace, record, "", "", 0)
	}
	args = append(args, r.Entry.ID, r.Body, "", "", r.Entry.OnceName(), r.Note, len(r.Targets))
	for _, t := range r.Targets {
		d := message.Delivery{ID: t.DeliveryID, Event: r.Entry.Fields.Event, PublishedAt: r.Entry.PublishedAt}
		args = append(args, t.SubscriptionID, deliveryHeading(&d))
	}
	return args
}
