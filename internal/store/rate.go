package store

import (
	"context"
	"time"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
)

var rateScript = script("rate")

// Spend counts one request on the named counter, unless that would pass the rate.
func (s *Store) Spend(ctx context.Context, counter string, rate field.Rate) (access.Quota, error) {
	answer, err := rateScript.Run(ctx, s.client, []string{s.key.rate(counter)}, rate.Count, rate.Per.Milliseconds()).Int64Slice()
	if err != nil {
		return access.Quota{}, s.failure(err)
	}
	remaining, reset := int(answer[0]), time.Duration(answer[1])*time.Millisecond
	return access.Quota{Exceeded: remaining < 0, Remaining: max(remaining, 0), Reset: reset}, nil
}
