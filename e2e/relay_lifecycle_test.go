package e2e

import (
	"strings"
	"syscall"
	"testing"
	"time"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

func TestSIGTERMUnderLoadRepeatsNothing(t *testing.T) {
	t.Parallel()
	const events, stops = 50_000, 10
	w := newWorld(t)
	receiver, hook := w.subscribe("*")
	w.publishNumbered(events)

	for stop := range stops {
		answered := (stop + 1) * events / (stops + 1)
		receiver.HoldAfter(answered)
		relay := w.Relay()
		receiver.Await(answered + 1)

		relay.Signal(syscall.SIGTERM)
		relay.Await("the relay to begin stopping", func() bool { return strings.Contains(relay.Log(), "relay stopping") })
		if stop == 0 {
			time.Sleep(1500 * time.Millisecond) // A slow receiver, which the relay must wait for.
		}
		if relay.Exited() {
			t.Fatal("the relay exited with attempts in flight")
		}
		receiver.Release()
		if code := relay.Wait(); code != 0 {
			t.Fatalf("the relay exited with code %d", code)
		}
		if sent, logged := receiver.Count(), w.listed(hook); sent > answered+maxWindow || logged.Total != sent || logged.Failed != 0 {
			t.Fatalf("stopped after %d answers, the relay sent %d and left %+v; want only those in flight finished, and logged as delivered",
				answered, sent, logged)
		}
	}

	w.Relay()
	receiver.Await(events)
	w.drain(hook)
	wantEachOnce(t, receiver.Deliveries(), hook, events)
}

func TestBadSecretKeyConsumesNoDelivery(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	receiver, hook := w.subscribe("*")
	w.publishNumbered(5)

	for name, view := range map[string]*stack.Stack{
		"missing":   w.With("GATEPOST_SECRET_KEY"),
		"malformed": w.With("GATEPOST_SECRET_KEY=not-a-key"),
		"wrong":     w.With("GATEPOST_SECRET_KEY=" + strings.TrimSpace(w.Run("keygen"))),
	} {
		result := view.Try("relay", "--listen", testenv.FreeAddr(t))
		if result.Code == 0 || !strings.Contains(result.Stderr, "GATEPOST_SECRET_KEY") {
			t.Errorf("with a %s key the relay gave %+v, want an error that names GATEPOST_SECRET_KEY", name, result)
		}
	}
	if sent, logged := receiver.Count(), w.listed(hook).Total; sent != 0 || logged != 0 {
		t.Errorf("without the key %d deliveries were sent and %d logged", sent, logged)
	}

	w.Relay()
	w.drain(hook)
	wantEachOnce(t, receiver.Deliveries(), hook, 5)
}
