package guard

import (
	"fmt"
	"time"

	"gatepost/internal/identity/access"
	"gatepost/internal/redisdb"
)

// Bounds of Config.ServeStale, when it is not zero.
const (
	MinServeStale = time.Second
	MaxServeStale = 24 * time.Hour
)

// CheckServeStale checks a value for Config.ServeStale.
func CheckServeStale(d time.Duration) error {
	if d != 0 && (d < MinServeStale || d > MaxServeStale) {
		return fmt.Errorf("serve_stale: %v must be from 1s to 24h, or left out to refuse every token while Redis is down", d)
	}
	return nil
}

// failure is a read that gave no generation. It counts until one that was sent
// later succeeds.
type failure struct {
	sentAt time.Time
	err    error
	// refused is set when Redis was there and said no. Changes may be going on
	// unseen, so the cache is no good even if Redis then goes away.
	refused bool
}

// fail notes the error of a read, unless an earlier note says more.
func (c *cache) fail(sentAt time.Time, err error) {
	next := &failure{sentAt: sentAt, err: err, refused: redisdb.Refused(err)}
	for {
		held := c.failure.Load()
		if held.sentAt.After(c.lease.Load().sentAt) && !next.refused && (held.refused || held.sentAt.After(sentAt)) {
			return
		}
		if c.failure.CompareAndSwap(held, next) {
			return
		}
	}
}

// decideStale decides from memory alone, and reports false unless Redis is
// unreachable and was last read less than Config.ServeStale ago. What would be
// a concealed refusal becomes the one that an unknown token gets.
func (g *Guard) decideStale(hash access.Hash, attempt access.Attempt, ownWorkspace bool) (Decision, bool) {
	failed, held := g.cache.failure.Load(), g.cache.lease.Load()
	attempt.At = time.Now() // the request may have waited for a read
	if g.serveStale == 0 || failed.refused || !failed.sentAt.After(held.sentAt) || attempt.At.Sub(held.sentAt) >= g.serveStale {
		return Decision{}, false
	}
	if rec, ok := g.cache.records.GetIfPresent(hash); ok && rec.generation == held.generation {
		if decision := g.decide(rec, attempt, ownWorkspace); !decision.Outcome.Concealed() {
			decision.Source = FromStaleCache
			return decision, true
		}
	}
	return Decision{Outcome: access.StoreUnavailable, Err: failed.err, Source: FromStore}, true
}
