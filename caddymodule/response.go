package caddymodule

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"gatepost/internal/identity/access"
	"gatepost/internal/identity/guard"
)

var errResponseEnded = errors.New("the gateway has ended the response")

// responseWriter adds the gateway's headers to the app's response, and has it watched
// if it turns out to be a stream. Every admitted request gets one, from a pool.
type responseWriter struct {
	caddyhttp.ResponseWriterWrapper
	handler  *Handler
	decision guard.Decision
	refused  func() bool
	// connect marks a WebSocket over HTTP/2 or HTTP/3, whose status is 200.
	connect bool
	// replaced means that a refusal takes the place of whatever is written.
	started, replaced bool
	ended             atomic.Bool
	// cancel is set for HTTP/3, and unwatch for a stream.
	cancel, unwatch func()
}

var responseWriters = sync.Pool{New: func() any { return new(responseWriter) }}

// forward calls next. refused is nil unless the request's body could still be refused. It is
// asked once, when the response is about to start, and true discards the response.
func (h *Handler) forward(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler, d *guard.Decision, refused func() bool) error {
	if d.Outcome != access.Admitted && !d.Optional && refused == nil {
		return next.ServeHTTP(w, r)
	}
	s := responseWriters.Get().(*responseWriter)
	defer s.finish() // a proxy panics to abort a response
	s.ResponseWriter, s.handler, s.decision, s.refused, s.connect = w, h, *d, refused, r.Method == http.MethodConnect
	if r.ProtoMajor >= 3 { // where a deadline does not end the request's context
		ctx, cancel := context.WithCancel(r.Context())
		r, s.cancel = r.WithContext(ctx), cancel
	}
	// A call may stream to the app for long before any response starts.
	if isRPC(r.Header) {
		s.watch()
	}
	err := next.ServeHTTP(s, r)
	s.start(false) // for a response that Caddy has yet to write, such as a 502
	return err
}

func (s *responseWriter) finish() {
	if s.cancel != nil {
		s.cancel()
	}
	if s.unwatch != nil {
		s.unwatch()
		return // not reused, since a goroutine that copied the stream may still hold it
	}
	*s = responseWriter{}
	responseWriters.Put(s)
}

func (s *responseWriter) WriteHeader(status int) {
	if status >= http.StatusOK || status == http.StatusSwitchingProtocols {
		s.start(status == http.StatusSwitchingProtocols)
	}
	if !s.replaced {
		s.ResponseWriter.WriteHeader(status)
	}
}

func (s *responseWriter) Write(p []byte) (int, error) {
	switch s.start(false); {
	case s.replaced:
		return len(p), nil // an error would make a proxy drop the connection
	case s.ended.Load():
		return 0, errResponseEnded
	}
	return s.ResponseWriter.Write(p)
}

func (s *responseWriter) ReadFrom(r io.Reader) (int64, error) {
	if s.start(false); s.unwatch != nil || s.replaced {
		return io.Copy(struct{ io.Writer }{s}, r)
	}
	return s.ResponseWriterWrapper.ReadFrom(r)
}

func (s *responseWriter) FlushError() error {
	if s.start(false); s.replaced {
		return nil
	}
	return http.NewResponseController(s.ResponseWriter).Flush()
}

func (s *responseWriter) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	if s.start(true); s.replaced {
		return nil, nil, errResponseEnded
	}
	return http.NewResponseController(s.ResponseWriter).Hijack()
}

// start looks at the response when its header is final.
func (s *responseWriter) start(upgraded bool) {
	if s.started {
		return
	}
	if s.started, s.replaced = true, s.refused != nil && s.refused(); s.replaced {
		return
	}
	header := s.Header()
	if s.decision.Outcome == access.Admitted || s.decision.Optional {
		addVary(header, s.handler.vary)
		s.decision.SetQuota(header)
	}
	if upgraded || s.connect || hasContentType(header, "text/event-stream") {
		s.watch()
	}
}

// addVary keeps a cache from giving one caller's response to another. It leaves one
// line, because nginx before 1.23 obeys only the last.
func addVary(header http.Header, names string) {
	if len(header["Vary"]) == 0 {
		header["Vary"] = []string{names}
		return
	}
	var all []string
	for name := range strings.SplitSeq(strings.Join(header["Vary"], ",")+","+names, ",") {
		name = strings.TrimSpace(name)
		if name != "" && !slices.ContainsFunc(all, func(other string) bool { return strings.EqualFold(name, other) }) {
			all = append(all, name)
		}
	}
	if slices.Contains(all, "*") {
		all = []string{"*"}
	}
	header["Vary"] = []string{strings.Join(all, ", ")}
}
