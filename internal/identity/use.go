package identity

import (
	"context"
	"net/netip"
	"strings"
	"time"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
	"gatepost/internal/redisdb"
)

var useScript = redisdb.Script(luaFiles, "use")

// Use is the latest use of a token. It is kept apart from the token's record,
// so that writing it can neither create a token nor bring one back.
type Use struct {
	TokenID string
	// At is zero for a token that was never used.
	At time.Time
	// Addr is the zero Addr when the client's address was not known.
	Addr netip.Addr
	// Requests counts those admitted since the last write, and Abilities are
	// those that they needed. Both are for writing only; see TokenUsage.
	Requests  int64
	Abilities []string
}

// RecordUses adds to the tokens' usage, and stores each last use unless a later
// one is stored already.
func (s *GatewayStore) RecordUses(ctx context.Context, uses []Use) error {
	if len(uses) == 0 {
		return nil
	}
	keys := make([]string, len(uses))
	args := make(redisdb.Args, 0, 4*len(uses)+1)
	args = append(args, UsageDays)
	for i, use := range uses {
		keys[i] = s.key.use(use.TokenID)
		address, _ := use.Addr.MarshalText() // never fails
		args = append(args, use.At.Unix(), address, use.Requests, strings.Join(use.Abilities, " "))
	}
	return s.db.Err(useScript.Run(ctx, s.db.Client, keys, args...).Err())
}

func decodeUse(tokenID string, fields []string) Use {
	addr, _ := netip.ParseAddr(fields[1]) // empty when unknown
	return Use{TokenID: tokenID, At: redisdb.FromSeconds(redisdb.Number(fields[0])), Addr: addr}
}

var rateScript = redisdb.Script(luaFiles, "rate")

// Spend counts one request on the named counter, unless that would pass the rate.
func (s *GatewayStore) Spend(ctx context.Context, counter string, rate field.Rate) (access.Quota, error) {
	answer, err := rateScript.Run(ctx, s.db.Client, []string{s.key.rate(counter)}, rate.Count, rate.Per.Milliseconds()).Int64Slice()
	if err != nil {
		return access.Quota{}, s.db.Err(err)
	}
	remaining, reset := int(answer[0]), time.Duration(answer[1])*time.Millisecond
	return access.Quota{Exceeded: remaining < 0, Remaining: max(remaining, 0), Reset: reset}, nil
}
