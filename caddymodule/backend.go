package caddymodule

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/caddyserver/caddy/v2"

	"gatepost/internal/identity"
	"gatepost/internal/identity/guard"
	"gatepost/internal/redisdb"
)

const loggerName = "http.handlers.gatepost"

// backends outlive a configuration. Caddy starts the new one before it stops
// the old, so a reload keeps the connections and the warm cache.
var backends = caddy.NewUsagePool()

// backendSettings is all that two handlers must agree on to share a backend.
type backendSettings struct {
	url        string
	prefix     string
	cacheSize  int
	serveStale time.Duration
}

// backend is a store with the guard that reads it.
type backend struct {
	settings backendSettings
	db       *redisdb.DB
	store    *identity.GatewayStore
	guard    *guard.Guard
	shadow   *guard.Shadow
	streams  *guard.Streams
	stop     func()
	// withdrawal is closed and replaced whenever a handler withdraws its published route map.
	withdrawal atomic.Pointer[chan struct{}]
}

// acquireBackend returns the backend for settings, to be released once.
func acquireBackend(settings backendSettings) (*backend, error) {
	shared, _, err := backends.LoadOrNew(settings, func() (caddy.Destructor, error) { return openBackend(settings) })
	if err != nil {
		return nil, err
	}
	return shared.(*backend), nil
}

func openBackend(settings backendSettings) (*backend, error) {
	db, err := redisdb.Open(redisdb.Config{URL: settings.url, Prefix: settings.prefix})
	if err != nil {
		return nil, err
	}
	for _, warning := range db.Warnings() {
		caddy.Log().Named(loggerName).Warn(warning)
	}
	s := identity.NewGatewayStore(db)
	g, err := guard.New(guard.Config{
		Store: countedStore{s}, CacheSize: settings.cacheSize, ServeStale: settings.serveStale, OnError: logBackgroundError,
	})
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	b := &backend{settings: settings, db: db, store: s, guard: g, shadow: guard.NewShadow(g, s), streams: guard.NewStreams(g)}
	b.withdrawal.Store(new(make(chan struct{})))
	b.stop = guard.InBackground(b.streams.Run, func(ctx context.Context) {
		b.shadow.Run(ctx, func(err error) { logBackgroundError(countFailure(err)) })
	})
	return b, nil
}

// logBackgroundError fetches the logger each time, since the one of the
// configuration that opened the backend is closed by the next reload.
func logBackgroundError(err error) {
	caddy.Log().Named(loggerName).Warn(err.Error())
}

func (b *backend) release() error {
	_, err := backends.Delete(b.settings)
	return err
}

// Destruct closes the backend when its last handler has released it.
func (b *backend) Destruct() error {
	b.stop()
	return errors.Join(b.guard.Close(), b.db.Close())
}
