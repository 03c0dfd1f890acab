package webhooks

import (
	"errors"
	"testing"
	"time"

	"gatepost/internal/redisdb"
	"gatepost/internal/testenv"
	"gatepost/internal/webhooks/message"
	"gatepost/internal/webhooks/queue"
)

// failDeliveries has n new deliveries finally fail, and returns them.
func (f fixture) failDeliveries(id string, n int) []queue.Claim {
	f.enqueue(id, n)
	claims := f.claim(n)
	f.settle(claims, message.OutcomeBadStatus)
	return claims
}

func TestRecoverNeedsOnlyOneConnection(t *testing.T) {
	t.Parallel()
	s := openAt(t, testenv.QuickRedis(t)+"?pool_size=1")
	id := s.subscribe().ID
	s.failDeliveries(id, 2)
	if r, err := s.Recover(t.Context(), operator, id, time.Now().Add(-time.Hour)); err != nil || r.Queued != 2 {
		t.Errorf("queued %d, %v", r.Queued, err)
	}
}

func TestWaitingForAResultReportsARedisError(t *testing.T) {
	t.Parallel()
	s, ctx := open(t), t.Context()
	id := s.subscribe().ID
	check(s.DB.Client.Set(ctx, s.DB.Prefix+"log:"+id, "not a stream", 0).Err())
	if sent, err := s.SendSample(ctx, operator, id, "", testenv.Patience); err != nil || !errors.Is(sent.Pending, redisdb.ErrUnavailable) {
		t.Errorf("pending with %v, and failed with %v", sent.Pending, err)
	}
}
