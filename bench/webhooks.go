package main

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/base/ids"
	"gatepost/internal/profile"
	"gatepost/internal/webhooks/message"
)

const eventName, sentField = "hardware.assigned", `"sent":`

// eventData is about 200 bytes, and says when it was made.
func eventData() string {
	return `{"hardware_id":412,"user_id":87,"note":"` + strings.Repeat("x", 128) + `",` + sentField + strconv.FormatInt(time.Now().UnixNano(), 10) + `}`
}

func xadd(ctx context.Context, c redis.Cmdable, workspace string) *redis.StringCmd {
	return c.XAdd(ctx, &redis.XAddArgs{Stream: "{gatepost}:events", Values: []string{"event", eventName, "workspace", workspace, "data", eventData()}})
}

// publish adds events as fast as Redis takes them, to each workspace in turn.
func publish(s *session, client *redis.Client, count int, workspaces ...string) {
	ctx, pipe := context.Background(), client.Pipeline()
	for i := range count {
		if xadd(ctx, pipe, workspaces[i%len(workspaces)]); pipe.Len() == 200 || i == count-1 {
			_, err := pipe.Exec(ctx)
			s.check(err)
		}
	}
}

// receiver notes how long each body took to come.
type receiver struct {
	url string

	mu          sync.Mutex
	times       []time.Duration
	first, last time.Time
	done        chan struct{}
}

func newReceiver(s *session) *receiver {
	r := new(receiver)
	server := httptest.NewServer(r)
	s.Cleanup(server.Close)
	r.url = server.URL
	return r
}

func (r *receiver) ServeHTTP(_ http.ResponseWriter, req *http.Request) {
	body, _ := io.ReadAll(req.Body) // one cut short has no time, and spoils the figures visibly
	_, stamp, _ := bytes.Cut(body, []byte(sentField))
	sent, _ := strconv.ParseInt(string(bytes.TrimRight(stamp, "}")), 10, 64)
	now := time.Now()
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.times) == 0 {
		r.first = now
	}
	if r.times = append(r.times, now.Sub(time.Unix(0, sent))); len(r.times) == cap(r.times) {
		r.last = now
		close(r.done)
	}
}

// expect runs send, waits for count bodies, and returns the time of each.
func (r *receiver) expect(s *session, count int, send func()) []time.Duration {
	r.mu.Lock()
	r.times, r.done = make([]time.Duration, 0, count), make(chan struct{})
	r.mu.Unlock()
	send()
	select {
	case <-r.done:
	case <-time.After(5 * time.Minute):
		s.Fatalf("%d deliveries did not all arrive", count)
	}
	return r.times
}

// rate measures deliveries a second, from the start of send to the last arrival.
func (r *receiver) rate(s *session, rates *series, count int, send func()) func(counts bool) {
	return func(counts bool) {
		start := time.Now()
		if r.expect(s, count, send); counts {
			*rates = append(*rates, float64(count)/r.last.Sub(start).Seconds())
		}
	}
}

// serveBareLoop is the yardstick. For a request with ?count= it posts so many
// bodies with the relay's headers and both signatures, and stores nothing.
func serveBareLoop(args []string) error {
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: connections, DisableCompression: true}}
	signer, app := message.NewSigner(message.NewSecret()), profile.Default()
	post := func() {
		body := message.Event{Name: eventName, OccurredAt: time.Now(), Data: eventData()}.Envelope()
		id, timestamp := ids.New(message.DeliveryIDPrefix), strconv.FormatInt(time.Now().Unix(), 10)
		req, _ := http.NewRequest(http.MethodPost, args[1], bytes.NewReader(body)) // the URL is our own
		req.Header = http.Header{
			"Content-Type": {"application/json"}, "User-Agent": {app.UserAgent},
			"X-Itam-Event": {eventName}, "X-Itam-Signature": {signer.Sign(body)}, "X-Itam-Delivery": {id},
			message.StandardIDHeader: {id}, message.StandardTimestampHeader: {timestamp},
			message.StandardSignatureHeader: {signer.SignStandard(id, timestamp, body)},
		}
		if res, err := client.Do(req); err == nil { // a failure shows as a missing arrival
			_ = res.Body.Close()
		}
	}
	return http.ListenAndServe(args[0], http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		count, _ := strconv.ParseInt(r.FormValue("count"), 10, 64)
		var posted atomic.Int64
		for range connections {
			go func() {
				for posted.Add(1) <= count {
					post()
				}
			}()
		}
	}))
}
