package e2e

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

// rotate returns the new secret.
func (w *world) rotate(hook stack.Webhook, overlap string) string {
	w.t.Helper()
	return stack.JSON[stack.Webhook](w.Stack, "webhook", "rotate-secret", hook.ID, "--overlap", overlap).Secret
}

// signers tells which of two secrets the published library accepts, and which
// one made Gatepost's own signature.
type signers struct{ standardOld, standardNew, ownOld, ownNew bool }

var (
	beforeRotation = signers{standardOld: true, ownOld: true}
	duringRotation = signers{standardOld: true, standardNew: true, ownOld: true}
	afterRotation  = signers{standardNew: true, ownNew: true}
)

func signersOf(t *testing.T, d stack.Delivery, oldSecret, newSecret string) signers {
	t.Helper()
	verifies := func(secret string) bool {
		library, err := standardwebhooks.NewWebhook(secret)
		if err != nil {
			t.Fatal(err)
		}
		return library.Verify([]byte(d.Body), d.Header) == nil
	}
	wantHeader(t, d.Header, "Webhook-Id", d.ID())
	return signers{verifies(oldSecret), verifies(newSecret), d.SignedWith(oldSecret), d.SignedWith(newSecret)}
}

func TestEveryDeliveryVerifiesThroughARotation(t *testing.T) {
	t.Parallel()
	const events = 150
	w := newWorld(t)
	// The limit makes a steady flow, and the order makes the phases distinct.
	receiver, hook := w.subscribeWith("--ordered", "--rate-limit", "100/s")
	w.Relay()
	w.Relay()
	w.publishNumbered(events)
	receiver.Await(10)
	secret, published := w.rotate(hook, "3s"), events
	testenv.Eventually(t, "the new secret to take over", func() bool {
		w.publishNumbered(1)
		published++
		return receiver.Await(published)[published-1].SignedWith(secret)
	})

	var phases []signers
	for _, d := range receiver.Deliveries() {
		phases = append(phases, signersOf(t, d, hook.Secret, secret))
	}
	if got, want := slices.Compact(phases), []signers{beforeRotation, duringRotation, afterRotation}; !slices.Equal(got, want) {
		t.Errorf("the deliveries went through %+v, want %+v", got, want)
	}
}

func TestHeadersAndOldSecretsStayHiddenThroughRekeyAndRestore(t *testing.T) {
	t.Parallel()
	const value = "only-the-receiver-may-see-this"
	w := newWorld(t)
	monitor := startMonitor(w)
	receiver, hook := w.subscribeWith("--header", "X-Api-Key: "+value)
	secret := w.rotate(hook, "1h")
	deliver := func(s *stack.Stack) {
		t.Helper()
		relay, n := s.Relay(), receiver.Count()
		s.Run("publish", "hardware.updated")
		d := receiver.Await(n + 1)[n]
		wantHeader(t, d.Header, "X-Api-Key", value)
		if got := signersOf(t, d, hook.Secret, secret); got != duringRotation {
			t.Errorf("delivery %d has %+v, want %+v", n, got, duringRotation)
		}
		relay.Stop()
	}
	receiver.Answer(500) // so that the relay logs the attempts
	deliver(w.Stack)

	key := strings.TrimSpace(w.Run("keygen"))
	w.With("GATEPOST_SECRET_KEY=" + key + "," + w.SecretKey).Run("rekey")
	rekeyed, backup := w.With("GATEPOST_SECRET_KEY="+key), filepath.Join(t.TempDir(), "backup")
	deliver(rekeyed)
	rekeyed.Run("backup", backup)
	restored := rekeyed.With("GATEPOST_REDIS_URL=" + testenv.Redis(t).URL())
	restored.Run("restore", backup)
	deliver(restored)

	for place, text := range map[string]string{
		"Redis": dumpRedis(w), "the commands sent to Redis": monitor.Log(), "the logs": w.Logs(),
		"the backup": testenv.ReadFile(t, backup), "the audit log": w.Run("audit", "--json"),
		"the list": w.Run("webhook", "list", "--json"), "the delivery log": w.Run("webhook", "deliveries", hook.ID, "--json"),
	} {
		if !strings.Contains(text, hook.ID) {
			t.Errorf("%s does not name the subscription, so searching it proves nothing", place)
		}
		for _, hidden := range []string{value, hook.Secret, secret} {
			if strings.Contains(text, strings.TrimPrefix(hidden, "whsec_")) {
				t.Errorf("%s has %s", place, hidden)
			}
		}
	}
}
