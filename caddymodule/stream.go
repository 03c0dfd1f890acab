package caddymodule

import (
	"net/http"
	"strings"
	"time"

	"gatepost/internal/identity/access"
)

// isRPC recognises a call of gRPC or gRPC-Web, and a streaming one of Connect.
func isRPC(header http.Header) bool {
	return hasContentType(header, "application/grpc") || hasContentType(header, "application/connect+")
}

func hasContentType(header http.Header, prefix string) bool {
	types := header["Content-Type"]
	return len(types) > 0 && len(types[0]) >= len(prefix) && strings.EqualFold(types[0][:len(prefix)], prefix)
}

// watch has the stream cut off when its token stops being valid. It holds on to a
// backend, because a stream can outlive its configuration.
func (s *responseWriter) watch() {
	if s.unwatch != nil || s.decision.Outcome != access.Admitted || s.handler.mode.shadow {
		return
	}
	held, err := acquireBackend(s.handler.backend.settings)
	if err != nil {
		s.end(access.StoreUnavailable)
		s.unwatch = func() { logBackgroundError(err) }
		return
	}
	stop := held.streams.Watch(s.decision.Admission(), s.end)
	s.unwatch = func() {
		stop()
		if err := held.release(); err != nil {
			logBackgroundError(err)
		}
	}
}

// end cuts the client off, which also ends the request to the app. A failed read
// does that on HTTP/1.1, and a write deadline resets the stream on HTTP/2.
func (s *responseWriter) end(cause access.Outcome) {
	s.ended.Store(true)
	metrics.streamsEnded.WithLabelValues(cause.String()).Inc()
	control, past := http.NewResponseController(s.ResponseWriter), time.Unix(1, 0)
	_ = control.SetWriteDeadline(past) // either fails only if the client has left
	_ = control.SetReadDeadline(past)
	if s.cancel != nil {
		s.cancel()
	}
}
