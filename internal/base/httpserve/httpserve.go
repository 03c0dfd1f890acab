// Package httpserve runs an HTTP server with timeouts and a graceful stop.
package httpserve

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"
)

// grace is how long requests in progress may take once a server is stopping.
const grace = 15 * time.Second

// Serve answers on the listener until ctx ends, lets requests in progress
// finish, and closes the listener. A clean stop returns nil. A handler that
// needs more than a minute must extend its deadline with http.ResponseController.
func Serve(ctx context.Context, listener net.Listener, handler http.Handler, logger *slog.Logger) error {
	server := &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       30 * time.Second,
		WriteTimeout:      time.Minute,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    64 << 10,
		ErrorLog:          slog.NewLogLogger(logger.Handler(), slog.LevelWarn),
	}
	served := make(chan error, 1)
	go func() { served <- server.Serve(listener) }()
	select {
	case err := <-served:
		return errors.Join(fmt.Errorf("serving on %s: %w", listener.Addr(), err), server.Close())
	case <-ctx.Done():
	}
	stopping, cancel := context.WithTimeout(context.WithoutCancel(ctx), grace)
	defer cancel()
	err := server.Shutdown(stopping)
	if stopped := <-served; !errors.Is(stopped, http.ErrServerClosed) {
		err = errors.Join(err, stopped)
	}
	if err != nil {
		return errors.Join(fmt.Errorf("stopping the server on %s: %w", listener.Addr(), err), server.Close())
	}
	return nil
}

// While serves for exactly as long as run runs, so that metrics and probes
// still answer while it drains. If the server fails, run's context ends.
func While(ctx context.Context, listener net.Listener, handler http.Handler, logger *slog.Logger, run func(context.Context) error) error {
	running, stopRun := context.WithCancel(ctx)
	defer stopRun()
	serving, stopServer := context.WithCancel(context.WithoutCancel(ctx))
	served := make(chan error, 1)
	go func() {
		served <- Serve(serving, listener, handler, logger)
		stopRun()
	}()
	err := run(running)
	stopServer()
	return errors.Join(err, <-served)
}

// Probes serves /healthz, and /readyz for a service that is ready while it is in contact with Redis.
func Probes(mux *http.ServeMux, inContact func(context.Context) bool) {
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "ok", http.StatusOK) })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		if !inContact(r.Context()) {
			http.Error(w, "not in contact with Redis", http.StatusServiceUnavailable)
			return
		}
		http.Error(w, "ok", http.StatusOK)
	})
}
