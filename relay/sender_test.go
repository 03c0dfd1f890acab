package relay

import (
	"net/http"
	"testing"
	"time"

	"gatepost/internal/base/field"
	"gatepost/internal/testenv"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/message"
	"gatepost/internal/webhooks/queue"
)

func TestRetryAfter(t *testing.T) {
	now := time.Date(2026, 6, 7, 10, 0, 0, 0, time.UTC)
	for text, want := range map[string]time.Duration{
		"120": 2 * time.Minute, "Sun, 07 Jun 2026 10:05:00 GMT": 5 * time.Minute,
		"": 0, "-5": 0, "soon": 0, "99999999999999999999": (1<<32 - 1) * time.Second,
	} {
		if got := retryAfter(http.Header{"Retry-After": {text}}, now); got != want {
			t.Errorf("%q: got %v, want %v", text, got, want)
		}
	}
}

func TestRetryWaitsAsAskedAndTheLogHidesOwnHeaders(t *testing.T) {
	t.Parallel()
	r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Retry-After", "600")
		http.Error(w, "bad key: "+req.Header.Get("X-Api-Key")[len("Bearer "):], http.StatusTooManyRequests)
	})
	sub := testenv.Must(r.hooks.AddSubscription(t.Context(), operator, webhooks.Patch{
		Name: new("receiver"), URL: &r.url, Events: &[]string{"*"}, Retry: field.Parsed(new("10ms"), webhooks.ParseSchedule), Headers: &[]string{"X-Api-Key: Bearer hunter2hunter2"},
	}, nil))
	r.publish(message.Published{Event: "custom"})
	r.start()
	r.awaitTotal(sub.ID, 1)
	a := testenv.Must(r.hooks.Attempts(t.Context(), operator, sub.ID, queue.AttemptQuery{})).Items[0]
	if a.NextAt.Sub(a.At) < 10*time.Minute || string(a.Response) != "bad key: [hidden]\n" || a.Headers[len(a.Headers)-1].Value != message.Hidden {
		t.Errorf("logged %+v", a)
	}
}
