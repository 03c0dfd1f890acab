package e2e

import (
	"strings"
	"testing"

	"gatepost/internal/testenv/stack"
)

func TestEventsPublishedBeforeAnyRelayAreDelivered(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	receiver, hook := w.subscribe("hardware.updated")
	w.publishNumbered(25)

	w.Relay()
	w.drain(hook)
	wantEachOnce(t, receiver.Deliveries(), hook, 25)
}

func TestTwoRelaysDeliverOnceEachWhileAReceiverHangs(t *testing.T) {
	t.Parallel()
	const events = 10_000
	w := newWorld(t)
	hanging, hangingHook := w.subscribe("*")
	hanging.Hold()
	healthy := map[*stack.Receiver]stack.Webhook{}
	for range 3 {
		receiver, hook := w.subscribe("hardware.updated")
		healthy[receiver] = hook
	}
	relays := []*stack.Service{w.Relay(), w.Relay()}

	w.publishNumbered(events)
	for receiver := range healthy {
		receiver.Await(events)
	}
	for receiver, hook := range healthy {
		w.drain(hook)
		wantEachOnce(t, receiver.Deliveries(), hook, events)
		if got := w.listed(hook); got.Total != events || got.Failed != 0 {
			t.Errorf("the totals are %+v, want %d attempts and no failure", got, events)
		}
	}
	hanging.Await(1)
	if got := w.listed(hangingHook); got.Waiting == 0 || got.Waiting+got.Failed != events {
		t.Errorf("the hanging subscription has %+v, want a backlog, and each of %d events waiting or failed", got, events)
	}
	for _, relay := range relays {
		if relay.Exited() {
			t.Errorf("%s did not last", relay)
		}
	}
}

func TestEventsGoOnlyToMatchingSubscriptions(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	named, namedHook := w.subscribe("hardware.created", "user.offboarded")
	all, allHook := w.subscribe("*")
	paused, pausedHook := w.subscribe("*")
	w.Run("webhook", "pause", pausedHook.ID)
	acme := *w
	acme.Stack = w.With("GATEPOST_WORKSPACE=acme")
	foreign, foreignHook := acme.subscribe("*")
	w.Relay()

	w.Run("publish", "hardware.created", "--data", `{"hardware_id":412}`)
	w.publish("event", "software.revoked")
	w.publish("event", "not.in.the.catalogue")
	w.publish("event", "user.offboarded", "workspace", "acme")
	w.drain(namedHook, allHook, pausedHook)
	acme.drain(foreignHook)

	wantEvents(t, "the subscription to two events", named, "hardware.created")
	wantEvents(t, "the subscription to *", all, "hardware.created", "software.revoked", "not.in.the.catalogue")
	wantEvents(t, "the paused subscription", paused)
	wantEvents(t, "the other workspace", foreign, "user.offboarded")
}

func TestDataArrivesUntouched(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	receiver, hook := w.subscribe("*")
	w.Relay()
	for i, data := range []string{
		`{"id":123456789012345678901234567890,"price":1.10,"size":1E3}`,
		`{"z":1,"a":2,"z":3}`,
		"{ \"html\" :\t\"<b>&amp;</b>\",\r\n  \"list\": [ ] }",
		`{"name":"Café ☕ ` + "\u2028" + `","escaped":"\u00e9\/\u0000"}`,
		`{"pad":"` + strings.Repeat("x", 256<<10-len(`{"pad":""}`)) + `"}`,
	} {
		w.publish("event", "hardware.updated", "occurred_at", "2026-06-07T10:15:30Z", "data", data)
		got := receiver.Await(i + 1)[i]
		want := `{"event":"hardware.updated","occurred_at":"2026-06-07T10:15:30+00:00","data":` + data + `}`
		if got.Body != want || !got.SignedWith(hook.Secret) {
			t.Errorf("got %.200q, signed: %t\nwant %.200q", got.Body, got.SignedWith(hook.Secret), want)
		}
	}
}

func TestBadEntriesAreSetAsideAndHoldNothingUp(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	receiver, hook := w.subscribe("*")
	culprits := map[string]string{
		w.publish("data", "{}"):                                         "event",
		w.publish("event", "two words"):                                 "event",
		w.publish("event", "bad.json", "data", `{"a":`):                 "data",
		w.publish("event", "bad.array", "data", `[1]`):                  "data",
		w.publish("event", "bad.encoding", "data", "{\"a\":\"\xff\"}"):  "data",
		w.publish("event", "bad.time", "occurred_at", "last Wednesday"): "occurred_at",
	}
	w.publish("event", "empty.from.php", "data", "[]")

	w.Relay()
	w.drain(hook)
	wantEvents(t, "the subscription", receiver, "empty.from.php")
	if body := receiver.Await(1)[0].Body; !strings.HasSuffix(body, `"data":{}}`) {
		t.Errorf("PHP's empty array arrived as %s", body)
	}

	type entry struct {
		ID     string `json:"entry_id"`
		Reason string `json:"reason"`
	}
	reasons := map[string]string{}
	for _, e := range stack.JSON[[]entry](w.Stack, "events", "set-aside") {
		reasons[e.ID] = e.Reason
	}
	for id, culprit := range culprits {
		if !strings.Contains(reasons[id], culprit) {
			t.Errorf("entry %s is set aside for %q, want a reason that names %s", id, reasons[id], culprit)
		}
	}
}

func TestPingGoesToOneSubscriptionAndIsLogged(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	tested, testedHook := w.subscribe("hardware.created")
	bystander, bystanderHook := w.subscribe("*")
	w.Relay()

	w.Run("webhook", "test", testedHook.ID)
	w.drain(testedHook, bystanderHook)

	wantEvents(t, "the tested subscription", tested, "test.ping")
	wantEvents(t, "the subscription to *", bystander)
	if !tested.Await(1)[0].SignedWith(testedHook.Secret) {
		t.Error("the ping has a wrong signature")
	}
	if log := w.attempts(testedHook); len(log) != 1 || log[0] != (attempt{"test.ping", "success", 200}) {
		t.Errorf("the delivery log is %+v, want one ping answered with 200", log)
	}
}

func TestLoopbackIsRefusedUnlessOpened(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	receiver, hook := w.subscribe("*")
	w.With("GATEPOST_ALLOW_CIDR").Relay()

	w.publish("event", "hardware.created")
	w.drain(hook)

	wantEvents(t, "the receiver on loopback", receiver)
	if log := w.attempts(hook); len(log) != 1 || log[0].Outcome != "refused" {
		t.Errorf("the delivery log is %+v, want one refused attempt", log)
	}
}

// attempt is a row of "webhook deliveries".
type attempt struct {
	Event   string `json:"event"`
	Outcome string `json:"outcome"`
	Status  int    `json:"status"`
}

func (w *world) attempts(hook stack.Webhook) []attempt {
	w.t.Helper()
	return stack.JSON[[]attempt](w.Stack, "webhook", "deliveries", hook.ID)
}
