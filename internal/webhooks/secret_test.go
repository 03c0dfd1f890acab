package webhooks

import (
	"context"
	"errors"
	"testing"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/base/fault"
	"gatepost/internal/testenv"
)

// afterRead is a hook that runs a function once, just after a key has been read.
type afterRead struct {
	key string
	run func()
}

func (*afterRead) DialHook(next redis.DialHook) redis.DialHook { return next }

func (*afterRead) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return next
}

func (h *afterRead) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		err := next(ctx, cmd)
		if run := h.run; run != nil && cmd.Name() == "get" && cmd.Args()[1] == h.key {
			h.run = nil
			run()
		}
		return err
	}
}

func TestSecretSealedBeforeARekeyIsNotStoredAfterIt(t *testing.T) {
	t.Parallel()
	url, ctx := testenv.QuickRedis(t), t.Context()
	s, withNewKey := openAt(t, url), openAt(t, url)
	testenv.Must(SecretKeyID(ctx, s.DB, s.Keys))
	s.DB.Client.AddHook(&afterRead{keyIDKey(s.DB), func() { testenv.Must(withNewKey.Rekey(ctx, operator)) }})
	if _, err := s.AddSubscription(ctx, operator, receiver(), nil); !errors.Is(err, fault.ErrConflict) {
		t.Errorf("got %v", err)
	}
}
