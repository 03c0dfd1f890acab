package egress

import (
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"gatepost/internal/testenv"
	"gatepost/internal/webhooks/message"
)

// wire counts a client's dials and writes, and can break a write.
type wire struct {
	dials, writes atomic.Int64
	failWrite     atomic.Int64 // the number of the write that fails
}

type tappedConn struct {
	net.Conn
	wire *wire
}

func (c tappedConn) Write(p []byte) (int, error) {
	if c.wire.writes.Add(1) == c.wire.failWrite.Load() {
		return 0, syscall.EPIPE
	}
	return c.Conn.Write(p)
}

func tapped(t *testing.T) (*Client, *wire) {
	t.Helper()
	client, tap := local(t, Config{}), new(wire)
	connect := client.dialer.connect
	client.dialer.connect = func(ctx context.Context, network, address string) (net.Conn, error) {
		tap.dials.Add(1)
		conn, err := connect(ctx, network, address)
		if err != nil {
			return nil, err
		}
		return tappedConn{conn, tap}, nil
	}
	return client, tap
}

// warm leaves n idle connections to a receiver that then answers with next.
func warm(t *testing.T, client *Client, n int, next http.HandlerFunc) string {
	t.Helper()
	var arrived atomic.Int64
	all := make(chan struct{})
	target := receiver(t, func(w http.ResponseWriter, r *http.Request) {
		switch count := arrived.Add(1); {
		case count > int64(n):
			next(w, r)
			return
		case count == int64(n):
			close(all)
		}
		select {
		case <-all:
			_, _ = io.WriteString(w, "ok")
		case <-t.Context().Done():
		}
	})
	postAll(t, client, target, n)
	return target
}

func postAll(t *testing.T, client *Client, target string, n int) {
	t.Helper()
	var posts sync.WaitGroup
	for range n {
		posts.Go(func() { wantResult(t, post(t, client, target), message.OutcomeSuccess, 200, "") })
	}
	posts.Wait()
}

func TestConnectionsAreKept(t *testing.T) {
	const n = 50
	client, tap := tapped(t)
	target := warm(t, client, n, func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write(make([]byte, 3*maxBodyBytes)) // more than is kept, so it must be drained
	})
	postAll(t, client, target, n)
	postAll(t, client, target, n)
	// net/http discards the odd connection on a starved machine.
	if dials, writes := tap.dials.Load(), tap.writes.Load(); dials >= 2*n-10 || writes != 3*n {
		t.Errorf("%d dials and %d writes, want about %d and exactly %d", dials, writes, n, 3*n)
	}
}

func TestResend(t *testing.T) {
	for name, tt := range map[string]struct {
		idle     int
		script   func(net.Conn)
		failures int64
		sent     int64
		outcome  message.Outcome
	}{
		"after a close":               {3, reply(""), 1, 2, message.OutcomeSuccess},
		"after a reset":               {3, reset, 1, 2, message.OutcomeSuccess},
		"at most once":                {3, reply(""), 9, 2, message.OutcomeConnection},
		"not from a new connection":   {0, reply(""), 9, 1, message.OutcomeConnection},
		"not once an answer is begun": {3, reply("HTTP/1."), 9, 1, message.OutcomeConnection},
	} {
		t.Run(name, func(t *testing.T) {
			var sent atomic.Int64
			client := local(t, Config{})
			target := warm(t, client, tt.idle, func(w http.ResponseWriter, r *http.Request) {
				if body, _ := io.ReadAll(r.Body); string(body) != payload || r.Header.Get("X-Event") == "" {
					t.Errorf("received %q with %v", body, r.Header)
				}
				if sent.Add(1) <= tt.failures {
					hijack(w, tt.script)
				}
			})
			if got := post(t, client, target); got.Outcome != tt.outcome || sent.Load() != tt.sent {
				t.Errorf("got %+v after %d requests, want %s after %d", got, sent.Load(), tt.outcome, tt.sent)
			}
		})
	}
}

func TestResendWhenALargeBodyBreaksMidway(t *testing.T) {
	client, tap := tapped(t)
	target := warm(t, client, 3, func(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(io.Discard, r.Body) })
	tap.failWrite.Store(tap.writes.Load() + 2)
	got := client.Post(t.Context(), testenv.Must(url.Parse(target)), nil, make([]byte, 256<<10))
	wantResult(t, got, message.OutcomeSuccess, 200, "")
	if dials := tap.dials.Load(); dials != 4 {
		t.Errorf("%d dials, want the 3 idle connections and a new one", dials)
	}
}

func TestNothingIsLostToClosedIdleConnections(t *testing.T) {
	var received atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { received.Add(1) }))
	defer server.Close()
	client := local(t, Config{})
	const rounds = 100
	for range rounds {
		wantResult(t, post(t, client, server.URL), message.OutcomeSuccess, 200, "")
		server.CloseClientConnections()
	}
	if received.Load() != rounds {
		t.Errorf("received %d requests, want %d", received.Load(), rounds)
	}
}
