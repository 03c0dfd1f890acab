package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

// The tests in this file fill a small Redis in different ways, and look at who loses what.

// paddedSize is the size of an event that takes 16 KiB of Redis's memory.
const paddedSize = 15 << 10

// neighbour is a workspace whose receiver is healthy.
type neighbour struct {
	w        *world
	receiver *stack.Receiver
	hook     stack.Webhook
	sent     int
}

func (w *world) newNeighbour() *neighbour {
	receiver := stack.NewReceiver(w.t)
	return &neighbour{w: w, receiver: receiver, hook: w.With("GATEPOST_WORKSPACE=other").AddWebhook(receiver.URL, "*")}
}

// wantServed publishes an event, which must get past everything that is in the stream.
func (n *neighbour) wantServed() {
	n.w.t.Helper()
	n.w.publish("event", "hardware.updated", "workspace", "other", "data", fmt.Sprintf(`{"n":%d}`, n.sent))
	n.sent++
	wantEachOnce(n.w.t, n.receiver.Await(n.sent), n.hook, n.sent)
}

// publishMebibytes publishes events of 16 KiB, and waits for the intake after each MiB.
func (w *world) publishMebibytes(workspace, event string, mebibytes int) (events int) {
	w.t.Helper()
	data := `{"pad":"` + strings.Repeat("x", paddedSize-10) + `"}`
	for range mebibytes {
		for range 64 {
			w.publish("event", event, "workspace", workspace, "data", data)
		}
		w.awaitIntake()
	}
	return mebibytes * 64
}

// Each of these receivers answers, so none of them is stuck, and together they never catch up.
func TestSlowReceiversDoNotHoldUpAnotherWorkspace(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	w := newWorld(t, "--maxmemory", "32mb")
	url, _ := sink(t, http.StatusOK)
	for i := range 20 {
		w.Run("webhook", "edit", w.AddWebhook(url, "*").ID, "--rate-limit", fmt.Sprint(i+1, "/s"))
	}
	other := w.newNeighbour()
	w.Relay()
	for range 48 {
		w.publishPadded(128, paddedSize)
		other.wantServed()
	}
	w.Mint(ownerID, "hardware:read")
	w.wantMemoryNeverPassedItsLimit()
}

// This test does not run beside others. The neighbour can overtake the backlog only if the
// receiver is what limits the deliveries, and on a busy machine the processor is.
func TestBacklogFromAStopOfTheRelaysIsNotGivenUp(t *testing.T) {
	testenv.Long(t)
	for name, c := range map[string]struct {
		events int
		flags  []string
	}{
		"nearly all of the memory": {56 * 64, nil},
		"a rate limit":             {50 * 64, []string{"--rate-limit", "150/s"}},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, "--maxmemory", "64mb")
			var count atomic.Int64
			hook := w.AddWebhook(startBadServer(t, func(http.ResponseWriter, *http.Request) {
				time.Sleep(100 * time.Millisecond)
				count.Add(1)
			}, (*httptest.Server).Start), "*")
			if c.flags != nil {
				w.Run(append([]string{"webhook", "edit", hook.ID}, c.flags...)...)
			}
			other := w.newNeighbour()
			w.publishPadded(c.events, paddedSize)
			w.Relay()
			other.wantServed()
			if count.Load() > int64(c.events)*3/4 {
				t.Errorf("the other workspace waited for %d of %d deliveries", count.Load(), c.events)
			}
			for part := range 4 {
				testenv.Eventually(t, "the backlog to be sent", func() bool {
					return count.Load() >= int64(c.events*(part+1)/4) || w.held(hook).GivenUp > 0
				})
			}
			if h := w.held(hook); h.GivenUp > 0 {
				t.Errorf("events were given up: %+v", h)
			}
			w.wantMemoryNeverPassedItsLimit()
		})
	}
}

func TestPausedSubscriptionKeepsItsEventsWhileOthersPassThrough(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "--maxmemory", "24mb")
	url, count := sink(t, http.StatusOK)
	paused := w.AddWebhook(url, "*")
	w.Run("webhook", "pause", paused.ID)
	w.With("GATEPOST_WORKSPACE=other").AddWebhook(url, "*")
	w.Relay()
	kept, sent := w.publishMebibytes("default", "hardware.updated", 10), 0
	for range 30 {
		sent += w.publishMebibytes("other", "hardware.updated", 1)
		testenv.Eventually(t, "the deliveries", func() bool { return count.Load() == int64(sent) })
	}
	if h := w.held(paused); h.Recoverable != kept {
		t.Errorf("of %d events the paused subscription has %+v", kept, h)
	}
}

func TestFailedDeliveriesAreGivenUpBeforeWaitingOnes(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	url, _ := sink(t, http.StatusOK)
	paused, slow := w.AddWebhook(url, "hardware.created"), w.AddWebhook(url, "hardware.updated")
	w.Run("webhook", "pause", paused.ID)
	w.Run("webhook", "edit", slow.ID, "--rate-limit", "5/s")
	w.Relay("--max-storage-bytes", strconv.Itoa(16*mebibyte))
	w.publishMebibytes("default", "hardware.created", 11)
	w.publishMebibytes("default", "hardware.updated", 6)
	if p, s := w.held(paused), w.held(slow); p.GivenUp == 0 || s.GivenUp > 0 {
		t.Errorf("the paused subscription has %+v, and the slow one %+v", p, s)
	}
	w.publishMebibytes("default", "hardware.updated", 6)
	if p, s := w.held(paused), w.held(slow); p.Recoverable < 6*64 || s.GivenUp == 0 {
		t.Errorf("once the backlog is the larger, the paused subscription has %+v, and the slow one %+v", p, s)
	}
}
