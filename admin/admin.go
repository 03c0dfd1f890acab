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
	"strings"
	"sync/atomic"
	"time"

	"gatepost/admin/internal/api"
	"gatepost/admin/internal/web"
	"gatepost/internal/identity/guard"
	"gatepost/internal/identity/signin"
	"gatepost/internal/ops"
	"gatepost/internal/profile"
	"gatepost/internal/store"
	"gatepost/internal/webhooks/egress"
	"gatepost/internal/webhooks/secrets"
)

// Service is one admin service. Make it with New, serve its Handler, and Run it.
type Service struct {
	cfg     Config
	log     *slog.Logger
	ops     *ops.Service
	guard   *guard.Guard
	metrics *metrics
	signIn  *signin.Service

	introduced atomic.Bool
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
	app, err := profile.Load(cfg.Profile)
	if err != nil {
		return nil, err
	}
	st, err := store.Open(store.Config{URL: cfg.RedisURL, Prefix: cfg.Prefix, MinReplicas: cfg.MinReplicas})
	if err != nil {
		return nil, err
	}
	s := &Service{cfg: cfg, log: cmp.Or(cfg.Logger, slog.Default()), metrics: newMetrics(st), ops: &ops.Service{
		Store: st, Profile: app, Keys: keys,
		Policy: egress.Policy{AllowCIDRs: cfg.AllowCIDRs, AllowHTTP: cfg.AllowHTTP},
	}}
	s.signIn = &signin.Service{Store: st, Profile: s.ops.Profile, Provider: provider, PasswordsOff: cfg.OIDC.Only}
	if s.guard, err = guard.New(guard.Config{Store: st, CounterPrefix: "api:", OnError: func(err error) { s.log.Warn(err.Error()) }}); err != nil {
		return nil, errors.Join(err, st.Close())
	}
	return s, nil
}

// Close releases the service's connections, once its handler has stopped.
func (s *Service) Close() error { return errors.Join(s.guard.Close(), s.ops.Store.Close()) }

// Handler serves the pages under /admin/, the API under /api/, and /metrics, /healthz and /readyz.
func (s *Service) Handler() http.Handler {
	proxies := trustedProxies(s.cfg.TrustedProxies)
	mux := http.NewServeMux()
	mux.Handle("/", web.New(web.Config{
		Ops: s.ops, SignIn: s.signIn, Log: s.log,
		Workspace: s.cfg.Workspace, GatewayURL: s.cfg.GatewayURL, ClientAddr: proxies.clientAddr,
		Secure:       func(r *http.Request) bool { return s.cfg.servedOverTLS() || proxies.sawTLS(r) },
		SignInFailed: s.metrics.signInFailed,
	}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "ok", http.StatusOK) })
	mux.Handle("GET /metrics", s.metrics)
	mux.HandleFunc("GET /readyz", s.ready)
	jsonAPI := api.New(api.Config{Ops: s.ops, Guard: s.guard, Decided: s.metrics.decided, ClientAddr: proxies.clientAddr, Log: s.log})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// The mux would redirect an ambiguous path, which the guard must refuse.
		if strings.HasPrefix(r.URL.Path, "/api/") {
			jsonAPI.ServeHTTP(w, r)
		} else {
			mux.ServeHTTP(w, r)
		}
	})
}

// Run waits for Redis, checks the store against the configuration and then lasts
// until ctx ends. It stops with an error if the secret key is not the store's,
// or the store's format is too new.
func (s *Service) Run(ctx context.Context) error {
	if s.ops.Keys == nil {
		s.log.Warn("subscriptions cannot be added, nor their secrets shown", "error", secrets.ErrNoKey)
	}
	for tries := 0; ; tries++ {
		err := s.introduce(ctx)
		if err == nil {
			<-ctx.Done()
		}
		if ctx.Err() != nil {
			return nil
		}
		if !errors.Is(err, store.ErrUnavailable) {
			return err
		}
		if tries == 0 {
			s.log.Error("waiting for Redis", "error", err)
		}
		time.Sleep(250 * time.Millisecond)
	}
}

func (s *Service) introduce(ctx context.Context) error {
	if err := s.ops.Store.Check(ctx); err != nil {
		return err
	}
	if s.ops.Keys != nil {
		if _, err := s.ops.Store.SecretKeyID(ctx, s.ops.Keys); err != nil {
			return err
		}
	}
	if s.cfg.PublicURL != "" {
		if err := s.ops.Store.SetAdminURL(ctx, s.cfg.PublicURL); err != nil {
			return err
		}
	}
	s.introduced.Store(true)
	return nil
}

func (s *Service) ready(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), time.Second)
	defer cancel()
	if !s.introduced.Load() || s.ops.Store.Check(ctx) != nil {
		http.Error(w, "not in contact with Redis", http.StatusServiceUnavailable)
		return
	}
	http.Error(w, "ok", http.StatusOK)
}
