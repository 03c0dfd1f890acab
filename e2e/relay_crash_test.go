package e2e

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

const (
	// maxWindow is the most attempts that one subscription has in flight.
	maxWindow     = 64
	takeOverLimit = 30 * time.Second
)

// wave is one workspace's events, during which a relay is killed. A dead
// relay's attempts fill their subscription's window until the take-over, so
// with a single subscription every kill would have to wait for the one before.
type wave struct {
	*world
	workspace string
	receiver  *stack.Receiver
	hook      stack.Webhook

	killedAt time.Time
	// unanswered is what the receiver was holding when the relay died.
	unanswered []stack.Delivery
}

func TestKilledRelaysLoseNothing(t *testing.T) {
	t.Parallel()
	const kills, eventsEach = 10, 5000
	w := newWorld(t)
	relay := w.Relay()
	var waves []*wave
	for i := range kills {
		// A relay takes over only once it has run for a few seconds, so the
		// killing pauses whenever a take-over is about to fall due.
		awaitTakeOvers(waves, time.Now().Add(-10*time.Second))
		v := newWave(w, fmt.Sprintf("wave-%d", i))
		// The first kills come while events are still being taken in.
		v.publishAndKill(relay, eventsEach, 100+i*(eventsEach-200)/(kills-1))
		relay, waves = w.Relay(), append(waves, v)
	}
	awaitTakeOvers(waves, time.Now())

	var repeats int
	var longest time.Duration
	for _, v := range waves {
		v.receiver.Await(eventsEach)
		v.drain(v.hook)
		firsts, gap := withoutRepeats(t, v.receiver.Deliveries())
		wantEachOnce(t, firsts, v.hook, eventsEach)
		if got := v.listed(v.hook); got.Total != eventsEach || got.Failed != 0 {
			t.Errorf("%s has %+v, want each of %d events logged once, as delivered", v.workspace, got, eventsEach)
		}
		repeats, longest = repeats+v.receiver.Count()-len(firsts), max(longest, gap)
	}

	dead, inFlight := takenOver(w.Logs())
	t.Logf("%d relays died with %d attempts in flight; %d were repeated, the latest after %s", dead, inFlight, repeats, longest)
	// The nth kill can catch a full window of each of n subscriptions.
	if most := maxWindow * kills * (kills + 1) / 2; dead != kills || repeats > inFlight || inFlight > most {
		t.Errorf("want %d take-overs of at most %d attempts, and no repeat beyond those", kills, most)
	}
	// The gap between two arrivals is not one take-over: the relay that took a
	// delivery over may be killed in turn before it has sent it.
	for i, at := range takeOverTimes(w.Logs()) {
		if took := at.Sub(waves[min(i, kills-1)].killedAt); took < 0 || took > takeOverLimit {
			t.Errorf("take-over %d came %s after its kill, want within %s", i+1, took, takeOverLimit)
		}
	}
	if longest > 2*takeOverLimit {
		t.Errorf("want every repeat within two take-overs of %s", takeOverLimit)
	}
}

func newWave(w *world, workspace string) *wave {
	view := *w
	view.Stack = w.With("GATEPOST_WORKSPACE=" + workspace)
	v := &wave{world: &view, workspace: workspace}
	v.receiver, v.hook = v.subscribe("*")
	return v
}

// publishAndKill kills the relay as soon as it has sent more than answered.
func (v *wave) publishAndKill(relay *stack.Service, events, answered int) {
	v.receiver.HoldAfter(answered)
	// Beside the publishing, which on a busy machine could outlast an attempt.
	killed := make(chan struct{})
	go func() {
		defer close(killed)
		for v.receiver.Count() <= answered && v.t.Context().Err() == nil {
			time.Sleep(time.Millisecond)
		}
		arrived := v.receiver.Deliveries()
		v.unanswered = arrived[min(answered, len(arrived)):]
		relay.Kill()
		v.killedAt = time.Now()
		v.receiver.Release()
	}()
	v.publishNumbered(events, "workspace", v.workspace)
	v.receiver.Await(answered + 1)
	<-killed
}

// awaitTakeOvers waits for the work of the relays killed before the cutoff.
func awaitTakeOvers(waves []*wave, cutoff time.Time) {
	for _, v := range waves {
		if v.killedAt.Before(cutoff) {
			testenv.Eventually(v.t, "the unanswered attempts of "+v.workspace+" to be repeated", v.repeated)
		}
	}
}

// repeated reports whether each unanswered attempt has come again.
func (v *wave) repeated() bool {
	arrivals := map[string]int{}
	for _, d := range v.receiver.Deliveries() {
		arrivals[d.ID()]++
	}
	for _, d := range v.unanswered {
		if arrivals[d.ID()] < 2 {
			return false
		}
	}
	return true
}

// withoutRepeats returns the first arrival under each id, and the longest that
// a repeat came after the arrival before it. A repeat must be the same request.
func withoutRepeats(t *testing.T, all []stack.Delivery) (firsts []stack.Delivery, longest time.Duration) {
	t.Helper()
	latest := map[string]stack.Delivery{}
	for _, d := range all {
		before, seen := latest[d.ID()]
		latest[d.ID()] = d
		if !seen {
			firsts = append(firsts, d)
			continue
		}
		if d.Body != before.Body || d.Signature() != before.Signature() {
			t.Errorf("%s carried %s and then %s, or changed its signature", d.ID(), before.Body, d.Body)
		}
		longest = max(longest, d.At.Sub(before.At))
	}
	return firsts, longest
}

var takeOverLine = regexp.MustCompile(`time=(\S+) .*took over from a dead relay.* deliveries=(\d+)`)

// takeOverTimes returns when relays have logged take-overs, earliest first.
func takeOverTimes(logs string) (times []time.Time) {
	for _, match := range takeOverLine.FindAllStringSubmatch(logs, -1) {
		times = append(times, testenv.Must(time.Parse(time.RFC3339, match[1])))
	}
	slices.SortFunc(times, time.Time.Compare)
	return times
}

// takenOver adds up the take-overs that relays have logged.
func takenOver(logs string) (relays, deliveries int) {
	for _, match := range takeOverLine.FindAllStringSubmatch(logs, -1) {
		n, _ := strconv.Atoi(match[2]) // The pattern admits only digits.
		relays, deliveries = relays+1, deliveries+n
	}
	return relays, deliveries
}
