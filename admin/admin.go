// Package admin is the admin service: web pages and a JSON API for tokens,
// owners, subscriptions and the audit log. It keeps its state in Redis, so any
// number of them can run side by side.
package admin

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"gatepost/internal/base/httpserve"
	"gatepost/internal/identity"
	"gatepost/internal/identity/guard"
	"gatepost/internal/identity/signin"
	"gatepost/internal/profile/stored"
	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/secrets"
)

// Service is one admin service. Make it with New, serve its Handler, and Run it.
type Service struct {
	cfg      Config
	log      *slog.Logger
	db       *redisdb.DB
	keys     *secrets.Keyring
	provider *signin.Provider
	profiles *stored.Follower
	guard    *guard.Guard
	metrics  *metrics

	introduced atomic.Bool

	siteMu sync.Mutex
	site   *site
}

// New checks the configuration. It does not need Redis to be up. The caller
// must Close the service.
func New(cfg Config) (*Service, error) {
	if err := cfg.check(); err != nil {
		return nil, err
	}
	provider, err := cfg.provider()
	if err != nil {
		return nil, err
	}
	keys, err := secrets.ParseKeyring(cfg.SecretKey)
	if err != nil {
		return nil, err
	}
	given, err := stored.Given(cfg.Profile)
	if err != nil {
		return nil, err
	}
	db, err := redisdb.Open(redisdb.Config{URL: cfg.RedisURL, Prefix: cfg.Prefix, MinReplicas: cfg.MinReplicas})
	if err != nil {
		return nil, err
	}
	log := cmp.Or(cfg.Logger, slog.Default())
	s := &Service{cfg: cfg, log: log, db: db, keys: keys, provider: provider, metrics: newMetrics(db), profiles: stored.NewFollower(db, given, log)}
	for _, warning := range db.Warnings() {
		s.log.Warn(warning)
	}
	if s.guard, err = guard.New(guard.Config{Store: identity.NewGatewayStore(db), CounterPrefix: "api:", OnError: func(err error) { s.log.Warn(err.Error()) }}); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return s, nil
}

// Close releases the service's connections, once its handler has stopped.
func (s *Service) Close() error { return errors.Join(s.guard.Close(), s.db.Close()) }

// Handler serves the pages under /admin/, the API under /api/, and /metrics, /healthz and /readyz.
func (s *Service) Handler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("/", s.serveSite)
	mux.Handle("GET /metrics", s.metrics)
	httpserve.Probes(mux, s.ready)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// The mux would redirect an ambiguous path, which the guard must refuse.
		if isAPI(r) {
			s.serveSite(w, r)
		} else {
			mux.ServeHTTP(w, r)
		}
	})
}

// Run waits for Redis, checks the store against the configuration and then follows
// the stored profile until ctx ends. It stops with an error if the secret key is not the store's,
// or the store's format is too new.
func (s *Service) Run(ctx context.Context) error {
	if s.keys == nil {
		s.log.Warn("subscriptions cannot be added, nor their secrets shown", "error", secrets.ErrNoKey)
	}
	for tries := 0; ; tries++ {
		err := s.introduce(ctx)
		if err == nil {
			s.profiles.Run(ctx)
		}
		if ctx.Err() != nil {
			return nil
		}
		if !errors.Is(err, redisdb.ErrUnavailable) && !errors.Is(err, stored.ErrDamaged) {
			return err
		}
		if tries == 0 {
			s.log.Error("waiting for Redis", "error", err)
		}
		time.Sleep(250 * time.Millisecond)
	}
}

func (s *Service) introduce(ctx context.Context) error {
	if err := s.db.Check(ctx); err != nil {
		return err
	}
	if s.keys != nil {
		if _, err := webhooks.SecretKeyID(ctx, s.db, s.keys); err != nil {
			return err
		}
	}
	s.profiles.AllowStoring()
	if err := s.profiles.Refresh(ctx); err != nil {
		return err
	}
	if s.cfg.PublicURL != "" {
		if err := signin.NewService(s.db, s.profiles.Profile()).SetAdminURL(ctx, s.cfg.PublicURL); err != nil {
			return err
		}
	}
	s.introduced.Store(true)
	return nil
}

func (s *Service) ready(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	return s.introduced.Load() && s.db.CheckPrimary(ctx) == nil
}
