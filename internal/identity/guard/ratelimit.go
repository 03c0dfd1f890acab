package guard

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"strconv"
	"time"

	"gatepost/internal/identity/access"
)

// limit counts an admitted request of a token that has a rate limit. The count
// is in the store, so that it holds across gateways. A refusal is remembered
// until there is room again, so a client that keeps trying costs the store nothing.
func (g *Guard) limit(ctx context.Context, d *Decision, now time.Time) {
	rec := d.record
	if until := rec.fullUntil.Load(); until != nil && now.Before(*until) {
		d.Outcome, d.Quota = access.RateLimited, &access.Quota{Exceeded: true, Reset: until.Sub(now)}
		return
	}
	if d.Source == FromStaleCache {
		d.Outcome, d.Err = access.StoreUnavailable, errUncounted
		return
	}
	// The look-up may have used some of the time within which a request is answered.
	bounded, cancel := context.WithDeadline(ctx, now.Add(readTimeout))
	defer cancel()
	switch quota, err := g.config.Store.Spend(bounded, g.config.CounterPrefix+cmp.Or(d.Identity.Token.RateCounter, d.TokenID), d.Identity.Token.RateLimit); {
	case err != nil:
		d.Outcome, d.Err = failureOutcome(ctx, err), err
	case quota.Exceeded:
		d.Outcome, d.Quota = access.RateLimited, &quota
		rec.fullUntil.Store(new(now.Add(quota.Reset)))
	default:
		d.Quota = &quota
	}
}

// SetQuota tells the client of a rate-limited token how much it has left. If the
// app has reported less in the same headers, the app's figures stay.
func (d *Decision) SetQuota(header http.Header) {
	if d.Quota == nil {
		return
	}
	if own, err := strconv.Atoi(header.Get("RateLimit-Remaining")); err == nil && own < d.Quota.Remaining {
		return
	}
	header.Set("RateLimit-Limit", strconv.Itoa(d.Identity.Token.RateLimit.Count))
	header.Set("RateLimit-Remaining", strconv.Itoa(d.Quota.Remaining))
	header.Set("RateLimit-Reset", wholeSeconds(d.Quota.Reset))
}

// wholeSeconds rounds up, to at least one.
func wholeSeconds(d time.Duration) string { return strconv.Itoa(int((d-1)/time.Second) + 1) }

var errUncounted = errors.New("the token has a rate limit, which cannot be kept while Redis is down")
