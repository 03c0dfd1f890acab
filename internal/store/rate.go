package store

import (
	"context"
	"time"

	"gatepost/internal/access"
)

var rateScript = script("rate")

// Spend counts one request on the named counter and returns zero, or, if that
// would pass the rate, counts nothing and returns the time until it would not.
func (s *Store) Spend(ctx context.Context, counter string, rate access.Rate) (time.Duration, error) {
	wait, err := rateScript.Run(ctx, s.client, []string{s.key.rate(counter)}, rate.Count, rate.Per.Milliseconds()).Int64()
	return time.Duration(wait) * time.Millisecond, s.failure(err)
}
