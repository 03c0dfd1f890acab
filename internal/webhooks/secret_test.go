package webhooks

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/audit"
	"gatepost/internal/base/fault"
	"gatepost/internal/base/field"
	"gatepost/internal/testenv"
	"gatepost/internal/webhooks/secrets"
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

func TestSecretIsStoredSealedAndRevealedOnTheRecord(t *testing.T) {
	t.Parallel()
	const secret = "the receiver has this secret already"
	s, ctx := open(t), t.Context()
	added := testenv.Must(s.AddSubscription(ctx, operator, receiver(), new(secret)))
	if got := testenv.Must(s.RevealSecret(ctx, operator, added.ID)); got != secret || added.Secret != secret {
		t.Errorf("added %q and revealed %q", added.Secret, got)
	}
	if stored := fmt.Sprint(testenv.Must(ReadAll(ctx, s.DB)), s.auditLog("")); strings.Contains(stored, secret) {
		t.Errorf("stored %s", stored)
	}
	for ring, want := range map[*secrets.Keyring]error{nil: secrets.ErrNoKey, keyring(secrets.NewKey()): secrets.ErrWrongKey} {
		s.Keys = ring
		_, addErr := s.AddSubscription(ctx, operator, receiver(), nil)
		if _, err := s.RevealSecret(ctx, operator, added.ID); !errors.Is(err, want) || !errors.Is(addErr, want) {
			t.Errorf("got %v and %v, want %v", addErr, err, want)
		}
	}
	if entries := s.auditLog(audit.SecretRevealed); len(entries) != 1 {
		t.Errorf("audit: %+v", entries)
	}
}

func TestSecretRotationHasOneOverlapAtATime(t *testing.T) {
	t.Parallel()
	s, ctx, byDefault := open(t), t.Context(), field.Input[time.Duration]{}
	added := s.subscribe()
	first := testenv.Must(s.RotateSecret(ctx, operator, added.ID, byDefault, nil))
	if first.Secret == added.Secret || first.SealedPrevious != added.SealedSecret || time.Until(first.PreviousUntil).Round(time.Hour) != 24*time.Hour {
		t.Errorf("got %+v", first)
	}
	if _, err := s.RotateSecret(ctx, operator, added.ID, byDefault, nil); !errors.Is(err, fault.ErrConflict) {
		t.Errorf("during the overlap: %v", err)
	}
	second := testenv.Must(s.RotateSecret(ctx, operator, added.ID, field.Given(new(time.Duration(0))), nil))
	if second.SealedPrevious != "" || second.Overlaps(time.Now()) || testenv.Must(s.RevealSecret(ctx, operator, added.ID)) != second.Secret || len(s.auditLog(audit.SecretRotated)) != 2 {
		t.Errorf("without an overlap: %+v", second)
	}
}

func TestRekeyNeedsTheOldKeyAndLeavesNothingUnderIt(t *testing.T) {
	t.Parallel()
	s, ctx, oldKey, newKey := open(t), t.Context(), secrets.NewKey(), secrets.NewKey()
	s.Keys = keyring(oldKey)
	id := s.subscribe().ID
	s.edit(id, Patch{Headers: &[]string{"X-Api-Key: hunter2"}})
	secret := testenv.Must(s.RotateSecret(ctx, operator, id, field.Input[time.Duration]{}, nil)).Secret

	s.Keys = keyring(newKey)
	if _, err := s.Rekey(ctx, operator); !errors.Is(err, secrets.ErrWrongKey) {
		t.Errorf("without the old key: %v", err)
	}
	s.Keys = keyring(newKey + "," + oldKey)
	if n := testenv.Must(s.Rekey(ctx, operator)); n != 1 || len(s.auditLog(audit.StoreRekeyed)) != 1 {
		t.Errorf("rekeyed %d subscriptions; audit: %+v", n, s.auditLog(""))
	}
	s.Keys = keyring(newKey)
	sub := testenv.Must(s.Subscription(ctx, operator, id))
	for _, sealed := range []string{sub.SealedSecret, sub.SealedPrevious, sub.SealedHeaders} {
		if _, err := s.Keys.Open(id, sealed); err != nil {
			t.Errorf("with the new key alone: %v", err)
		}
	}
	if got := testenv.Must(s.RevealSecret(ctx, operator, id)); got != secret {
		t.Errorf("the secret changed to %q", got)
	}
}
