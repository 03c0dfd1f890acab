package relay

import (
	"context"
	"log/slog"
	"time"

	"gatepost/internal/profile"
	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks/queue"
)

const (
	reclaimEvery = 2 * time.Second
	// settleTime is how long a relay must have been in contact with Redis before
	// it takes another for dead. After an outage all were silent, and each needs
	// a moment to log what it finished meanwhile.
	settleTime = 3 * time.Second
	// trimEvery is the most that a logged attempt outlives its retention by.
	trimEvery = time.Hour
)

// upkeep holds the jobs that run on a timer.
type upkeep struct {
	queues     *queue.Queues
	db         *redisdb.DB
	profile    func() *profile.Profile
	catalog    *catalog
	dispatcher *dispatcher
	retention  time.Duration
	logSize    int64
	log        *slog.Logger
}

func (u *upkeep) reclaimLoop(ctx context.Context) error {
	return repeat(ctx, u.log, "take-over", u.reclaim)
}

// reclaim takes over from one dead relay, if there is one.
func (u *upkeep) reclaim(ctx context.Context) (time.Duration, error) {
	if u.dispatcher.inContactFor() < settleTime {
		return reclaimEvery, nil
	}
	dead, deliveries, err := u.queues.Reclaim(ctx, queue.DeadAfter)
	if dead == "" {
		return reclaimEvery, err
	}
	u.log.Warn("took over from a dead relay", "relay", dead, "deliveries", deliveries)
	u.dispatcher.wake()
	return 0, nil
}

func (u *upkeep) trimLoop(ctx context.Context) error {
	return repeat(ctx, u.log, "trim", u.trim)
}

// trim drops the logged attempts that are past their retention, or beyond the size of a log.
func (u *upkeep) trim(ctx context.Context) (time.Duration, error) {
	pause := min(trimEvery, max(u.retention/10, time.Second))
	return pause, u.queues.Trim(ctx, time.Now().Add(-u.retention), u.logSize)
}
