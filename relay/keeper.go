package relay

import (
	"context"
	"log/slog"
	"time"

	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks/queue"
)

const (
	// The keeper reads Redis's memory every measureEvery while there is room, and every
	// tightEvery while there is little. With no maxmemory it looks for one every idleEvery.
	measureEvery, tightEvery, idleEvery = time.Second, 50 * time.Millisecond, 10 * time.Second
	// recentLimits is how many readings must agree before undelivered events get less room. So a
	// large reply or a backup, which takes memory for a moment, costs no events.
	recentLimits = 3
)

// keeper keeps webhook data within its budget. docs/webhooks.md#manage-webhook-storage describes how.
type keeper struct {
	db           *redisdb.DB
	queues       *queue.Queues
	usage        *usage
	configured   int64
	inContactFor func() time.Duration
	log          *slog.Logger

	judge      judge
	catchUp    catchUp
	memory     memory
	measuredAt time.Time
	recent     []limits
	limits     limits
	// warnedAt has the time of the last warning about each subscription.
	warnedAt map[string]time.Time
}

func newKeeper(db *redisdb.DB, queues *queue.Queues, u *usage, configured int64, inContactFor func() time.Duration, log *slog.Logger) *keeper {
	return &keeper{db: db, queues: queues, usage: u, configured: configured, inContactFor: inContactFor, log: log, warnedAt: map[string]time.Time{}}
}

func (k *keeper) run(ctx context.Context) error { return repeat(ctx, k.log, "storage", k.pass) }

func (k *keeper) pass(ctx context.Context) (time.Duration, error) {
	if age := time.Since(k.measuredAt); age >= idleEvery || k.limits.budget > 0 && age >= tightEvery {
		if err := k.measure(ctx); err != nil {
			return 0, err
		}
	}
	if k.tight() {
		if err := k.makeRoom(ctx); err != nil || !k.tight() {
			return 0, err
		}
		if limit := k.usage.limit(); k.usage.stored.Load() > limit-margin(limit) {
			return tightEvery, nil
		}
		sleep(ctx, tightEvery) // the data is over the budget by leave, which may last for days
	}
	await(ctx, k.usage.tight, measureEvery)
	return 0, nil
}

func (k *keeper) tight() bool {
	return k.limits.budget > 0 && k.usage.stored.Load() > k.limits.budget-margin(k.limits.budget)
}

// measure works out the limits from Redis's memory.
func (k *keeper) measure(ctx context.Context) error {
	server, err := k.db.Server(ctx)
	if err != nil && !redisdb.Refused(err) {
		return err
	}
	m := memory{limit: server.MaxMemory, used: server.UsedMemory, stored: k.usage.stored.Load(), other: k.memory.other}
	moved := m.used - k.memory.used
	if m.limit == k.memory.limit && m.stored == k.memory.stored && max(moved, -moved) < margin(m.limit)/4 &&
		!k.tight() && !k.catchUp.underWay() && time.Since(k.measuredAt) < idleEvery {
		return nil // an idle relay asks Redis nothing more
	}
	storage, err := k.queues.StorageTotals(ctx)
	if err != nil {
		return err
	}
	stream, err := k.queues.StreamSize(ctx)
	if err != nil {
		return err
	}
	if m.stored = storage.Bytes; stream.Exact {
		m.other = max(m.used-m.stored-stream.Bytes, 0)
	}
	k.setLimits(m, stream)

	limit, budget := k.limits.undelivered, k.limits.budget
	if storage.Grace > 0 && (budget == 0 || stream.Exact && m.stored+stream.Bytes < budget-margin(budget)) {
		err = k.queues.EndGrace(ctx)
	} else {
		limit = max(limit, storage.Grace+2*margin(storage.Grace)) // room is made from a margin below the limit
	}
	k.usage.setLimit(limit, limit-margin(limit), m.free())
	k.usage.note(m.stored)
	if difference := budget - storage.Budget; err == nil && max(difference, -difference) > budget/100 {
		return k.queues.ShowBudget(ctx, budget)
	}
	return err
}

func (k *keeper) setLimits(m memory, stream queue.StreamSize) {
	now := time.Now()
	switch {
	case k.measuredAt.IsZero():
		k.catchUp = catchUp{began: now, found: m.used}
	case m.limit != k.memory.limit:
		k.recent = nil
	}
	if k.catchUp.underWay() && stream.Exact {
		k.catchUp.end(now, m, k.configured)
	}
	k.memory, k.measuredAt, k.limits = m, now, k.catchUp.limits(now, m, k.configured)
	k.recent = append(k.recent[max(len(k.recent)-recentLimits+1, 0):], k.limits)
	for _, earlier := range k.recent {
		k.limits.undelivered, k.limits.scarce = max(k.limits.undelivered, earlier.undelivered), k.limits.scarce && earlier.scarce
	}
}
