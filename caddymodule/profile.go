package caddymodule

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/caddyserver/caddy/v2"

	"gatepost/internal/identity/guard"
	"gatepost/internal/profile"
	"gatepost/internal/profile/stored"
)

const (
	// profileWait is how long loading a configuration waits for the stored profile.
	profileWait = time.Second
	// startPoll is how often a handler looks whether its configuration has started.
	startPoll = 100 * time.Millisecond
)

// rules is the part of a handler that depends on the profile. It is replaced as a whole.
type rules struct {
	// profile is nil until Redis has said which one is in force. No token is admitted till then.
	profile *profile.Profile
	policy  *guard.Policy
	headers *guard.IdentityHeaders
}

// givenProfile reads the file that the profile option names, or else the variable.
// It returns nil if neither names one.
func (h *Handler) givenProfile() (*profile.Profile, error) {
	if h.Profile == "" {
		return stored.Given(os.Getenv(profile.Variable))
	}
	path, err := caddy.NewReplacer().ReplaceOrErr(h.Profile, true, true)
	if err != nil {
		return nil, fmt.Errorf("profile: %q: %w", h.Profile, err)
	}
	return stored.Given(path)
}

// checkAgainst reports what in the handler's settings does not fit a profile.
func (h *Handler) checkAgainst(app *profile.Profile) error {
	if _, err := guard.NewPolicy(h.routeMap(h.routeSource), app); err != nil {
		return err
	}
	return h.checkAppHeaders(app)
}

// useProfile puts app in force, or with nil, the rules for a profile that is not yet known.
func (h *Handler) useProfile(app *profile.Profile) {
	policy := *h.rules.Load().policy
	next := &rules{profile: app, policy: &policy}
	if policy.AwaitsProfile = app == nil; app == nil {
		next.headers = guard.AnyIdentityHeaders(h.appHeaderNames()...)
		h.rules.Store(next)
		return
	}
	// The app may still trust the headers of an earlier prefix, so clients may not send those either.
	reserved := h.appHeaderNames()
	for _, prefix := range h.profiles.otherPrefixes(app.HeaderPrefix) {
		reserved = append(reserved, guard.IdentityHeaderNames(prefix)...)
	}
	policy.TokenPrefix = app.TokenPrefix
	next.headers = guard.NewIdentityHeaders(app.HeaderPrefix, h.chosen, reserved...)
	h.rules.Store(next)
}

// learnProfile puts the first profile in force. If none is given and Redis does not say
// in time, the configuration loads all the same, and followProfile catches up.
func (h *Handler) learnProfile(ctx context.Context, given *profile.Profile) (err error) {
	if h.profiles, err = acquireProfiles(h.backend, given); err != nil {
		return err
	}
	if given == nil {
		ctx, cancel := context.WithTimeout(ctx, profileWait)
		defer cancel()
		if err := h.profiles.Refresh(ctx); err != nil {
			h.log.Warn("no profile is given and the stored one cannot be read: until it can, "+
				"no token is admitted and the route map's abilities are not checked", "error", err.Error())
		}
	}
	app := h.profiles.Profile()
	if h.useProfile(app); app == nil || given != nil {
		return nil
	}
	return h.checkAgainst(app)
}

// followProfile keeps the handler's rules and its published route map in step with the
// profile in force, until ctx ends.
func (h *Handler) followProfile(ctx context.Context) {
	for ctx.Err() == nil {
		app, replaced := h.profiles.Watch()
		if app != h.rules.Load().profile {
			h.useProfile(app)
			// It is too late to refuse the configuration, and such a rule admits nobody whom it should not.
			if err := h.checkAgainst(app); err != nil {
				h.log.Error("this configuration does not fit the profile in force, and will not load again until one of them is corrected", "error", err.Error())
			}
		}
		stopPublishing := guard.InBackground(func(ctx context.Context) { h.publish(ctx, app) })
		select {
		case <-ctx.Done():
		case <-replaced:
		}
		stopPublishing()
	}
}

// offerProfile has the given profile stored, if none is, once Caddy runs the configuration
// whose context is config. One that is only validated, or that fails to load, stores nothing.
func (h *Handler) offerProfile(ctx context.Context, config caddy.Context) {
	for active := caddy.ActiveContext(); active.Context == nil || active.Done() != config.Done(); active = caddy.ActiveContext() {
		select {
		case <-ctx.Done():
			return
		case <-time.After(startPoll):
		}
	}
	h.profiles.AllowStoring()
	_ = h.profiles.Refresh(ctx) // it cannot fail with a given profile
}
