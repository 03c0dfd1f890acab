package caddymodule

import (
	"fmt"
	"slices"
	"strings"

	"gatepost/internal/identity/access"
	"gatepost/internal/identity/guard"
)

// mode is the mode option, taken apart.
type mode struct{ shadow, forwardAuth bool }

func parseMode(text string) (mode, error) {
	if text != "" && !slices.Contains([]string{"enforce", "shadow", "forward_auth", "forward_auth_shadow"}, text) {
		return mode{}, fmt.Errorf("mode: %q must be enforce, shadow, forward_auth or forward_auth_shadow", text)
	}
	return mode{shadow: strings.HasSuffix(text, "shadow"), forwardAuth: strings.HasPrefix(text, "forward_auth")}, nil
}

// check checks a request in the handler's mode.
func (h *Handler) check(req *guard.Request, policy *guard.Policy) guard.Decision {
	if h.mode.shadow {
		return h.backend.shadow.Check(req, policy)
	}
	return h.backend.guard.Check(req, policy)
}

// record counts a final decision, and reports whether the request goes on to the app.
func (h *Handler) record(req *guard.Request, d *guard.Decision) (passes bool) {
	metrics.count(d, h.mode.shadow)
	if h.mode.shadow {
		h.backend.shadow.Record(req, d, !h.workspace.dynamic)
	}
	return h.mode.shadow || !d.Outcome.Refused()
}

// keepsToken reports whether the app gets the headers in which a token can come.
func (h *Handler) keepsToken(req *guard.Request, outcome access.Outcome) bool {
	if outcome == access.Public {
		return h.mode.shadow || !h.rules.Load().policy.PassesPreflight(req)
	}
	return h.mode.shadow || h.KeepAuthorization
}
