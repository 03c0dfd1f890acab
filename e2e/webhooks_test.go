package e2e

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

// subscribe adds a subscription with a receiver of its own.
func (w *world) subscribe(events ...string) (*stack.Receiver, stack.Webhook) {
	w.t.Helper()
	receiver := stack.NewReceiver(w.t)
	return receiver, w.AddWebhook(receiver.URL, events...)
}

// publishNumbered publishes events whose data is {"n":0} to {"n":count-1},
// each with any further fields.
func (w *world) publishNumbered(count int, further ...string) {
	w.t.Helper()
	pipe := w.redis.Client().Pipeline()
	for n := range count {
		fields := append([]string{"event", "hardware.updated", "data", fmt.Sprintf(`{"n":%d}`, n)}, further...)
		pipe.XAdd(w.t.Context(), &redis.XAddArgs{Stream: eventStream, Values: fields})
	}
	if _, err := pipe.Exec(w.t.Context()); err != nil {
		w.t.Fatalf("publishing: %v", err)
	}
}

// listedWebhook is a row of "webhook list".
type listedWebhook struct {
	ID      string `json:"id"`
	Total   int    `json:"total"`
	Failed  int    `json:"failed"`
	Waiting int    `json:"waiting"`
}

func (w *world) listed(hook stack.Webhook) listedWebhook {
	w.t.Helper()
	rows := stack.JSON[[]listedWebhook](w.Stack, "webhook", "list")
	i := slices.IndexFunc(rows, func(row listedWebhook) bool { return row.ID == hook.ID })
	if i < 0 {
		w.t.Fatalf("subscription %s is not listed", hook.ID)
	}
	return rows[i]
}

// awaitIntake waits until relays have taken every event off the stream.
func (w *world) awaitIntake() {
	w.t.Helper()
	testenv.Eventually(w.t, "the event stream to empty", func() bool {
		length, err := w.redis.Client().XLen(w.t.Context(), eventStream).Result()
		return err == nil && length == 0
	})
}

// drain waits until nothing more is due to the subscriptions. From then on,
// what their receivers lack they will never get.
func (w *world) drain(hooks ...stack.Webhook) {
	w.t.Helper()
	w.awaitIntake()
	for _, hook := range hooks {
		testenv.Eventually(w.t, "the queue of "+hook.ID+" to empty", func() bool { return w.listed(hook).Waiting == 0 })
	}
}

// wantEachOnce checks that deliveries are the events of publishNumbered, each
// once, signed, and under an id of its own.
func wantEachOnce(t *testing.T, deliveries []stack.Delivery, hook stack.Webhook, count int) {
	t.Helper()
	numbers, ids := map[int]bool{}, map[string]bool{}
	for _, d := range deliveries {
		var body struct{ Data struct{ N *int } }
		if err := json.Unmarshal([]byte(d.Body), &body); err != nil || body.Data.N == nil || *body.Data.N >= count {
			t.Fatalf("%s was never published", d.Body)
		}
		if !d.SignedWith(hook.Secret) {
			t.Fatalf("%s has a wrong signature", d.Body)
		}
		numbers[*body.Data.N], ids[d.ID()] = true, true
	}
	if len(deliveries) != count || len(numbers) != count || len(ids) != count {
		t.Errorf("%d deliveries carried %d different events under %d ids, want %d of each",
			len(deliveries), len(numbers), len(ids), count)
	}
}

// wantEvents checks the names of all that a receiver got, in any order.
func wantEvents(t *testing.T, who string, receiver *stack.Receiver, want ...string) {
	t.Helper()
	var got []string
	for _, d := range receiver.Deliveries() {
		got = append(got, d.Event())
	}
	slices.Sort(got)
	if !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		t.Errorf("%s received %q, want %q", who, got, want)
	}
}
