package queue

import (
	"context"

	"gatepost/internal/base/listing"
	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks/message"
)

var (
	sendNextSource = redisdb.ScriptSource(luaFiles, "queues", "sendnext")
	recoverScript  = redisdb.Script(luaFiles, "queues", "recover")
)

// SendNext puts a delivery at the front of its subscription's line, as part of tx. Its
// attempts count from the start. maxRetries bounds the search for a retry that it replaces.
func (q *Queues) SendNext(ctx context.Context, tx *redisdb.Tx, d message.Delivery, maxRetries int) {
	d.Attempts = 0
	tx.Write.Eval(ctx, sendNextSource, []string{string(q.key)}, d.SubscriptionID, encodeDelivery(&d), maxRetries)
}

// Recovery is a run of deliveries that were queued again.
type Recovery struct {
	Queued int64
	// mark is the subscription's Status.Taken once the last has been sent.
	mark int64
}

// Sent returns how many of the deliveries relays have started on. Events that
// came in between them make it too low, never too high.
func (r Recovery) Sent(s Status) int64 {
	return min(max(r.Queued-(r.mark-s.Taken), 0), r.Queued)
}

// CountFailed counts the deliveries that finally failed in a period, and are still kept.
func (q *Queues) CountFailed(ctx context.Context, tx *redisdb.Tx, id string, p listing.Period) (int64, error) {
	n, err := tx.Read.ZCount(ctx, q.key.failed(id), redisdb.StreamBound(p.Since, "0"), redisdb.StreamBound(p.Until, "0")).Result()
	return n, tx.Err(err)
}

// Recover queues those deliveries again. Each leaves the failed ones as it is queued,
// so a second run, or one beside this, finds none of them.
func (q *Queues) Recover(ctx context.Context, id string, p listing.Period) (r Recovery, err error) {
	for {
		reply, err := q.run(ctx, recoverScript, redisdb.Args{id, redisdb.StreamBound(p.Since, "0"), redisdb.StreamBound(p.Until, "0")})
		if err != nil || reply[0] == "0" {
			return r, err
		}
		r = Recovery{Queued: r.Queued + redisdb.Number(reply[0]), mark: redisdb.Number(reply[1])}
	}
}
