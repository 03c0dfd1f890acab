package caddyapps

import (
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"time"

	"gatepost/internal/base/buildinfo"
)

// service is the relay or the admin service of one configuration.
type service struct {
	// name is the app's, and serves says for the log what its handler answers.
	name, serves string
	address      address
	store        store
	log          *slog.Logger
	handler      http.Handler
	// run works until its context ends, or until a fault that only an operator can fix.
	run func(context.Context) error
	// release closes the connections, once run and all requests have returned.
	release func(ran bool) error

	// configuration is equal for the services of one configuration.
	configuration context.Context
	port          *port
	redisIsUp     bool
	working       context.Context
	stopWork      func()
	ran           bool
	failed        atomic.Bool
	// busy counts run and the requests in progress.
	busy sync.WaitGroup
}

// begin sets the service to work and then takes over the requests at its address.
func (s *service) begin() {
	s.ran = true
	s.busy.Go(s.work)
	// The previous configuration answers meanwhile, so that no probe fails during a reload.
	for limit := time.Now().Add(redisPatience); s.redisIsUp && !s.failed.Load() && !s.ready() && time.Now().Before(limit); {
		time.Sleep(5 * time.Millisecond)
	}
	s.port.sendRequestsTo(s)
	s.log.Info("serving "+s.serves, "address", s.port.listener.Addr().String(), "version", buildinfo.Version())
}

func (s *service) ready() bool {
	answer := httptest.NewRecorder()
	s.handler.ServeHTTP(answer, httptest.NewRequestWithContext(s.working, http.MethodGet, "/readyz", nil))
	return answer.Code == http.StatusOK
}

// work runs the service. Where a standalone program would exit, this one must leave the
// gateway running, so it fails every request and repeats the cause in the log.
func (s *service) work() {
	err := s.run(s.working)
	if err == nil {
		return
	}
	if s.working.Err() != nil {
		s.log.Error(s.name+" did not stop cleanly", "error", err)
		return
	}
	s.failed.Store(true)
	for s.working.Err() == nil {
		s.log.Error(s.name+" has stopped working; fix the cause and restart Caddy", "error", err)
		select {
		case <-time.After(time.Minute):
		case <-s.working.Done():
		}
	}
}

func (s *service) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if s.failed.Load() {
		http.Error(w, s.name+" has stopped working; Caddy's log says why", http.StatusServiceUnavailable)
		return
	}
	s.handler.ServeHTTP(w, r)
}

// end returns without waiting for a slow receiver or client.
func (s *service) end() {
	s.stopWork()
	awaitServer := func() {}
	if s.port != nil {
		awaitServer = s.port.leave(s)
	}
	finishing.Go(func() {
		awaitServer()
		s.busy.Wait()
		if err := s.release(s.ran); err != nil {
			s.log.Warn("could not close the connections to Redis", "error", err)
		}
	})
}
