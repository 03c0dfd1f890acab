package store

import (
	"context"
	"net/netip"
	"strings"
	"time"
)

var useScript = script("use")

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
func (s *Store) RecordUses(ctx context.Context, uses []Use) error {
	if len(uses) == 0 {
		return nil
	}
	keys := make([]string, len(uses))
	args := make(arguments, 0, 4*len(uses)+1)
	args = append(args, UsageDays)
	for i, use := range uses {
		keys[i] = s.key.use(use.TokenID)
		address, _ := use.Addr.MarshalText() // never fails
		args = append(args, use.At.Unix(), address, use.Requests, strings.Join(use.Abilities, " "))
	}
	return s.failure(useScript.Run(ctx, s.client, keys, args...).Err())
}

func decodeUse(tokenID string, fields []string) Use {
	addr, _ := netip.ParseAddr(fields[1]) // empty when unknown
	return Use{TokenID: tokenID, At: fromSeconds(number(fields[0])), Addr: addr}
}
