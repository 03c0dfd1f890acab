package signin

import (
	"context"
	"errors"
	"net/netip"
	"strings"
	"time"
)

// ThrottleWindow is the time over which wrong passwords are counted.
const ThrottleWindow = 15 * time.Minute

// ErrThrottled means that there were too many wrong passwords.
var ErrThrottled = errors.New("too many wrong passwords; wait 15 minutes, or ask an operator for a login link")

type allowance struct {
	name    string
	guesses int64
}

// allowances are in the order in which they are spent. One address runs out
// before the account does, so it cannot lock the real admin out.
func allowances(workspace, email string, client netip.Addr) []allowance {
	network := client.String()
	if client.Is6() {
		network = netip.PrefixFrom(client, 64).Masked().String()
	}
	account := workspace + " " + strings.ToLower(email)
	return []allowance{{network, 50}, {network + " " + account, 5}, {account, 25}}
}

// guess runs try unless an allowance is used up. The guess is counted first, so
// that parallel ones cannot slip through, and refunded if it was right.
func (s *Service) guess(ctx context.Context, allowed []allowance, try func() error) error {
	for _, a := range allowed {
		n, err := s.Expiring.Count(ctx, KindGuess, a.name, 1, ThrottleWindow)
		if err != nil {
			return err
		}
		if n > a.guesses {
			return ErrThrottled
		}
	}
	if err := try(); err != nil {
		return err
	}
	for _, a := range allowed {
		if _, err := s.Expiring.Count(ctx, KindGuess, a.name, -1, ThrottleWindow); err != nil {
			return err
		}
	}
	return nil
}
