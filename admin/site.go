package admin

import (
	"context"
	"io"
	"net/http"
	"strings"
	"time"

	"gatepost/admin/internal/api"
	"gatepost/admin/internal/backend"
	"gatepost/admin/internal/web"
	"gatepost/internal/profile"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/egress"
)

// profileWait is how long a request waits for Redis to say which profile is in force.
const profileWait = time.Second

// site is the pages and the API under one profile.
type site struct {
	profile    *profile.Profile
	pages, api http.Handler
}

func (s *Service) newSite(app *profile.Profile) *site {
	services := backend.New(webhooks.Config{
		DB: s.db, Profile: app, Keys: s.keys, Policy: egress.Policy{AllowCIDRs: s.cfg.AllowCIDRs, AllowHTTP: s.cfg.AllowHTTP},
	})
	services.SignIn.Provider, services.SignIn.PasswordsOff = s.provider, s.cfg.OIDC.Only
	proxies := trustedProxies(s.cfg.TrustedProxies)
	return &site{
		profile: app,
		pages: web.New(web.Config{
			Services: services, Log: s.log,
			Workspace: s.cfg.Workspace, GatewayURL: s.cfg.GatewayURL, ClientAddr: proxies.clientAddr,
			Secure:       func(r *http.Request) bool { return s.cfg.servedOverTLS() || proxies.sawTLS(r) },
			SignInFailed: s.metrics.signInFailed,
		}),
		api: api.New(api.Config{Services: services, Guard: s.guard, Decided: s.metrics.decided, ClientAddr: proxies.clientAddr, Log: s.log}),
	}
}

// currentSite returns the site for the profile in force, or nil if that is not known.
func (s *Service) currentSite(ctx context.Context) *site {
	if s.profiles.Profile() == nil {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), profileWait)
		defer cancel()
		if s.profiles.Refresh(ctx) != nil {
			return nil
		}
	}
	s.siteMu.Lock()
	defer s.siteMu.Unlock()
	if app := s.profiles.Profile(); s.site == nil || s.site.profile != app {
		s.site = s.newSite(app)
	}
	return s.site
}

func isAPI(r *http.Request) bool { return strings.HasPrefix(r.URL.Path, "/api/") }

// serveSite serves nothing without the profile, which says who is an admin.
func (s *Service) serveSite(w http.ResponseWriter, r *http.Request) {
	switch site := s.currentSite(r.Context()); {
	case site == nil:
		refuseWithoutProfile(w, r)
	case isAPI(r):
		site.api.ServeHTTP(w, r)
	default:
		site.pages.ServeHTTP(w, r)
	}
}

func refuseWithoutProfile(w http.ResponseWriter, r *http.Request) {
	const message = "The admin service cannot read its profile from Redis: retry shortly, and see its log if this lasts"
	w.Header().Set("Retry-After", "1")
	w.Header().Set("Cache-Control", "no-store")
	if !isAPI(r) {
		http.Error(w, message, http.StatusServiceUnavailable)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(http.StatusServiceUnavailable)
	_, _ = io.WriteString(w, `{"message":"`+message+`"}`) // fails only when the client has left
}
