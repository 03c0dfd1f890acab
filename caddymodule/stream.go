package caddymodule

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"gatepost/internal/access"
	"gatepost/internal/guard"
)

const eventStream = "text/event-stream"

var errStreamEnded = errors.New("the stream's token is no longer valid")

// streamWriter has a response watched once it turns out to be a stream. Only the
// response can tell, so every admitted request gets one, from a pool.
type streamWriter struct {
	caddyhttp.ResponseWriterWrapper
	backend   *backend
	admission guard.Admission
	// connect marks a WebSocket over HTTP/2 or HTTP/3, whose status is 200.
	connect bool
	started bool
	ended   atomic.Bool
	// cancel is set for HTTP/3, and unwatch for a stream.
	cancel, unwatch func()
}

var streamWriters = sync.Pool{New: func() any { return new(streamWriter) }}

// serveAdmitted calls next, and cuts off a stream when its token stops being valid.
func (h *Handler) serveAdmitted(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler, admission guard.Admission) error {
	s := streamWriters.Get().(*streamWriter)
	defer s.finish() // a proxy panics to abort a response
	s.ResponseWriter, s.backend, s.admission, s.connect = w, h.backend, admission, r.Method == http.MethodConnect
	if r.ProtoMajor >= 3 { // where a deadline does not end the request's context
		ctx, cancel := context.WithCancel(r.Context())
		r, s.cancel = r.WithContext(ctx), cancel
	}
	return next.ServeHTTP(s, r)
}

func (s *streamWriter) finish() {
	if s.cancel != nil {
		s.cancel()
	}
	if s.unwatch != nil {
		s.unwatch()
		return // not reused, since a goroutine that copied the stream may still hold it
	}
	*s = streamWriter{}
	streamWriters.Put(s)
}

func (s *streamWriter) WriteHeader(status int) {
	if status >= http.StatusOK || status == http.StatusSwitchingProtocols {
		s.start(status == http.StatusSwitchingProtocols)
	}
	s.ResponseWriter.WriteHeader(status)
}

func (s *streamWriter) Write(p []byte) (int, error) {
	if s.start(false); s.ended.Load() {
		return 0, errStreamEnded
	}
	return s.ResponseWriter.Write(p)
}

func (s *streamWriter) ReadFrom(r io.Reader) (int64, error) {
	if s.start(false); s.unwatch != nil {
		return io.Copy(struct{ io.Writer }{s}, r)
	}
	return s.ResponseWriterWrapper.ReadFrom(r)
}

func (s *streamWriter) FlushError() error {
	s.start(false)
	return http.NewResponseController(s.ResponseWriter).Flush()
}

func (s *streamWriter) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	s.start(true)
	return http.NewResponseController(s.ResponseWriter).Hijack()
}

// start looks at the response when its header is final.
func (s *streamWriter) start(upgraded bool) {
	if s.started {
		return
	}
	if s.started = true; upgraded || s.connect || isEventStream(s.Header()) {
		s.watch()
	}
}

func isEventStream(header http.Header) bool {
	types := header["Content-Type"]
	return len(types) > 0 && len(types[0]) >= len(eventStream) && strings.EqualFold(types[0][:len(eventStream)], eventStream)
}

// watch holds on to a backend, because a stream can outlive its configuration.
func (s *streamWriter) watch() {
	held, err := acquireBackend(s.backend.settings)
	if err != nil {
		s.end(access.StoreUnavailable)
		s.unwatch = func() { logBackgroundError(err) }
		return
	}
	stop := held.streams.Watch(s.admission, s.end)
	s.unwatch = func() {
		stop()
		if err := held.release(); err != nil {
			logBackgroundError(err)
		}
	}
}

// end cuts the client off, which also ends the request to the app. A failed read
// does that on HTTP/1.1, and a write deadline resets the stream on HTTP/2.
func (s *streamWriter) end(cause access.Outcome) {
	s.ended.Store(true)
	metrics.streamsEnded.WithLabelValues(cause.String()).Inc()
	control, past := http.NewResponseController(s.ResponseWriter), time.Unix(1, 0)
	_ = control.SetWriteDeadline(past) // either fails only if the client has left
	_ = control.SetReadDeadline(past)
	if s.cancel != nil {
		s.cancel()
	}
}
