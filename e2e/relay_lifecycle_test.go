package e2e

import (
	"strings"
	"syscall"
	"testing"
	"time"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

func TestCleanShutdownRepeatsNothing(t *testing.T) {
	t.Parallel()
	const events = 2000
	w := newWorld(t)
	receiver, hook := w.subscribe("*")
	receiver.Hold()
	first := w.Relay()
	w.publishNumbered(events)
	w.awaitIntake()
	receiver.Await(1)

	first.Signal(syscall.SIGTERM)
	// The receiver takes its time, and the relay must wait for its answers.
	time.Sleep(time.Second)
	if first.Exited() {
		t.Error("the relay exited with deliveries in flight")
	}
	receiver.Release()
	if code := first.Wait(); code != 0 {
		t.Errorf("the relay exited with code %d", code)
	}
	if sent, logged := receiver.Count(), w.listed(hook); sent == events || logged.Total != sent || logged.Failed != 0 {
		t.Errorf("the relay sent %d of %d and left %+v, want a part sent and all of that logged as delivered", sent, events, logged)
	}

	w.Relay()
	w.drain(hook)
	wantEachOnce(t, receiver.Deliveries(), hook, events)
}

func TestSurvivorTakesOverFromAKilledRelay(t *testing.T) {
	t.Parallel()
	const events = 3
	w := newWorld(t)
	receiver, hook := w.subscribe("*")
	receiver.Hold()
	w.publishNumbered(events)
	doomed := w.Relay()
	inFlight := receiver.Await(events)

	doomed.Kill()
	receiver.Release()
	w.Relay()
	receiver.Await(2 * events)
	w.drain(hook)

	resent := receiver.Deliveries()[events:]
	wantEachOnce(t, resent, hook, events)
	bodies := map[string]string{}
	for _, d := range inFlight {
		bodies[d.ID()] = d.Body
	}
	for _, d := range resent {
		if bodies[d.ID()] != d.Body {
			t.Errorf("%s was sent again under the id %s, which first carried %q", d.Body, d.ID(), bodies[d.ID()])
		}
	}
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
