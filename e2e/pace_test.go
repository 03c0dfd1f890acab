package e2e

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"gatepost/internal/testenv/stack"
)

func TestPaceHoldsAcrossRelays(t *testing.T) {
	t.Parallel()
	const events, most, spacing = 60, 3, time.Second / 30
	w := newWorld(t)
	narrow, narrowHook := w.subscribeWith("--max-in-flight", "3")
	slow, slowHook := w.subscribeWith("--rate-limit", "30/s")
	narrow.Hold()
	w.Relay()
	w.Relay()
	start := time.Now()
	w.publishNumbered(events)

	// Both relays have had seconds in which to send the held receiver more.
	narrow.Await(most)
	slow.Await(events)
	if got := narrow.Count(); got != most {
		t.Errorf("%d attempts were in flight, want %d", got, most)
	}
	narrow.Release()
	for i, d := range slow.Deliveries() {
		if took, least := d.At.Sub(start), time.Duration(i)*spacing-time.Millisecond; took < least {
			t.Fatalf("attempt %d came after %s, want at least %s", i, took, least)
		}
	}
	w.drain(narrowHook, slowHook)
	wantEachOnce(t, narrow.Deliveries(), narrowHook, events)
	wantEachOnce(t, slow.Deliveries(), slowHook, events)
}

func TestSubscriptionPausesItself(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	receiver, hook := w.subscribeWith("--retry", longestSchedule("600ms"), "--pause-after", "1s")
	receiver.Answer(http.StatusInternalServerError)
	relays := []*stack.Service{w.Relay(), w.Relay()}
	w.publishNumbered(1)
	for _, relay := range relays {
		awaitMetrics(t, relay, `gatepost_relay_self_paused_subscriptions 1`)
	}
	audit := w.Run("audit", "--action", "webhook.paused", "--json")
	if strings.Count(audit, "paused itself after 1s") != 1 || !strings.Contains(audit, hook.ID) || !strings.Contains(audit, "relay:") {
		t.Errorf("want one entry by a relay, got %s", audit)
	}

	receiver.Answer(http.StatusOK)
	w.Run("webhook", "resume", hook.ID)
	w.drain(hook)
	wantEachOnce(t, receiver.Accepted(), hook, 1)
	awaitMetrics(t, relays[0], `gatepost_relay_self_paused_subscriptions 0`)
}
