package guard

import (
	"context"
	"errors"
	"time"

	"gatepost/internal/access"
)

// limit counts an admitted request of a token that has a rate limit. The count
// is in the store, so that it holds across gateways. A refusal is remembered
// until there is room again, so a client that keeps trying costs the store nothing.
func (g *Guard) limit(ctx context.Context, d *Decision, now time.Time) {
	rec := d.record
	if until := rec.fullUntil.Load(); until != nil && now.Before(*until) {
		d.Outcome, d.RetryAfter = access.RateLimited, until.Sub(now)
		return
	}
	if d.Source == FromStaleCache {
		d.Outcome, d.Err = access.StoreUnavailable, errUncounted
		return
	}
	// The look-up may have used some of the time within which a request is answered.
	bounded, cancel := context.WithDeadline(ctx, now.Add(readTimeout))
	defer cancel()
	switch wait, err := g.store.Spend(bounded, g.counterPrefix+d.TokenID, d.Identity.Token.RateLimit); {
	case err != nil:
		d.Outcome, d.Err = failureOutcome(ctx, err), err
	case wait > 0:
		d.Outcome, d.RetryAfter = access.RateLimited, wait
		rec.fullUntil.Store(new(now.Add(wait)))
	}
}

var errUncounted = errors.New("the token has a rate limit, which cannot be kept while Redis is down")
