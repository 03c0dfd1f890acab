package store

import (
	"context"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/base/field"
)

var statsScript = script("queues", "stats")

// statsBatch is how many subscriptions one script looks at, so that a gateway's
// look-up never waits long behind it.
const statsBatch = 100

// Backlog is work that is not finished.
type Backlog struct {
	Count int64
	// Oldest is the longest that any of it has waited to be started, by Redis's
	// clock. It is zero when nothing waits.
	Oldest time.Duration
}

func (b *Backlog) add(count, oldestMillis string) {
	b.Count += number(count)
	b.Oldest = max(b.Oldest, time.Duration(number(oldestMillis))*time.Millisecond)
}

// StreamBacklog describes the events that no relay has taken.
func (s *Store) StreamBacklog(ctx context.Context) (b Backlog, err error) {
	reply, err := s.run(ctx, statsScript, nil)
	if err == nil {
		b.add(reply[0], reply[1])
	}
	return b, err
}

// QueueStats sums up the subscriptions of every workspace.
type QueueStats struct {
	// Queued is what waits for, or is on its way to, subscriptions that receive.
	Queued Backlog
	// Held is what paused subscriptions keep.
	Held Backlog
	// Failing counts those that are not paused and whose last attempt failed.
	Failing int64
}

// QueueStats looks only at subscriptions that have a backlog or are failing.
func (s *Store) QueueStats(ctx context.Context) (stats QueueStats, err error) {
	ids, err := s.client.SUnion(ctx, s.key.busy(), s.key.failing()).Result()
	if err != nil {
		return stats, s.failure(err)
	}
	for batch := range slices.Chunk(ids, statsBatch) {
		args := make(arguments, len(batch))
		for i, id := range batch {
			args[i] = id
		}
		reply, err := s.run(ctx, statsScript, args)
		if err != nil {
			return QueueStats{}, err
		}
		for row := range slices.Chunk(reply, 4) {
			if paused := row[0] == "1"; paused {
				stats.Held.add(row[2], row[3])
				continue
			}
			stats.Failing += number(row[1])
			stats.Queued.add(row[2], row[3])
		}
	}
	return stats, nil
}

// CountSetAside counts the entries kept in the workspaces that are in use, and
// in the default one.
func (s *Store) CountSetAside(ctx context.Context) (total int64, err error) {
	workspaces, err := s.client.SMembers(ctx, s.key.workspaces()).Result()
	if err != nil {
		return 0, s.failure(err)
	}
	if !slices.Contains(workspaces, field.DefaultWorkspace) {
		workspaces = append(workspaces, field.DefaultWorkspace)
	}
	pipe := s.client.Pipeline()
	lengths := make([]*redis.IntCmd, len(workspaces))
	for i, workspace := range workspaces {
		lengths[i] = pipe.XLen(ctx, s.key.setAside(workspace))
	}
	_, err = pipe.Exec(ctx)
	for _, length := range lengths {
		total += length.Val()
	}
	return total, s.failure(err)
}

// Expiries counts the tokens that are not revoked by their last day, in UTC.
// Each token is in one field.
type Expiries struct {
	Expired, In7Days, In30Days, Later, Never int64
}

// Expiries counts the tokens of every workspace, as of now.
func (s *Store) Expiries(ctx context.Context, now time.Time) (e Expiries, err error) {
	days, err := s.client.HGetAll(ctx, s.key.expiries()).Result()
	dayIn := func(n int) string { return now.UTC().AddDate(0, 0, n).Format(time.DateOnly) }
	today, week, month := dayIn(0), dayIn(7), dayIn(30)
	for day, count := range days {
		switch n := number(count); {
		case day == field.Never:
			e.Never += n
		case day < today:
			e.Expired += n
		case day <= week:
			e.In7Days += n
		case day <= month:
			e.In30Days += n
		default:
			e.Later += n
		}
	}
	return e, s.failure(err)
}

// StoredKeyID returns the id of the key that secrets are sealed with, which is
// empty if the store has none yet. Unlike SecretKeyID it writes nothing.
func (s *Store) StoredKeyID(ctx context.Context) (string, error) {
	return s.get(ctx, s.client, s.key.keyID())
}
