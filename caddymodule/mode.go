package caddymodule

import (
	"fmt"
	"net/http"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"gatepost/internal/access"
	"gatepost/internal/guard"
)

// refusalHeader repeats a forward-auth refusal's body, which nginx does not read.
const refusalHeader = "X-Gatepost-Refusal"

// mode is the mode option, taken apart.
type mode struct{ shadow, forwardAuth bool }

func parseMode(text string) (mode, error) {
	switch text {
	case "", "enforce":
		return mode{}, nil
	case "shadow":
		return mode{shadow: true}, nil
	case "forward_auth":
		return mode{forwardAuth: true}, nil
	case "forward_auth_shadow":
		return mode{shadow: true, forwardAuth: true}, nil
	}
	return mode{}, fmt.Errorf("mode: %q must be enforce, shadow, forward_auth or forward_auth_shadow", text)
}

// judge decides and counts a request, and reports whether it goes on to the app.
func (h *Handler) judge(req *guard.Request) (d guard.Decision, passes bool) {
	began := uptime()
	if h.mode.shadow {
		d = h.backend.shadow.Judge(*req, &h.policy, !h.workspace.dynamic)
	} else {
		d = h.backend.guard.Judge(req, &h.policy)
	}
	metrics.observe(&d, uptime()-began, h.mode.shadow)
	return d, h.mode.shadow || !d.Outcome.Refused()
}

// keepsAuthorization reports whether the app gets the client's Authorization.
func (h *Handler) keepsAuthorization(req *guard.Request, outcome access.Outcome) bool {
	if outcome == access.Public {
		return h.mode.shadow || !h.policy.PassesPreflight(req)
	}
	return h.mode.shadow || h.KeepAuthorization
}

// answerProxy tells another proxy what to do with the request that r describes.
// The headers of a 200 are those that the app is to get.
func (h *Handler) answerProxy(w http.ResponseWriter, r *http.Request, repl *caddy.Replacer) {
	if trusted, _ := caddyhttp.GetVar(r.Context(), caddyhttp.TrustedProxyVarKey).(bool); !trusted {
		h.refuseProxy(w, r, guard.Decision{Outcome: access.UntrustedProxy})
		return
	}
	asked, err := access.ReadForwarded(r.Header, h.workspace.dynamic)
	if err != nil {
		h.refuseProxy(w, r, guard.BadForward(err))
		return
	}
	req := guard.NewRequest(r, h.workspaceOf(asked, r, repl), clientAddr(r))
	req.Method, req.URL, req.HasBody = asked.Method, asked.URL, asked.HasBody
	decision, passes := h.judge(&req)
	if !passes {
		w.Header().Set(refusalHeader, string(decision.Body()))
		h.refuser.Refuse(w, req, decision)
		return
	}
	if decision.Outcome == access.Admitted {
		h.headers.Set(w.Header(), decision.Identity)
	}
	if h.keepsAuthorization(&req, decision.Outcome) {
		w.Header()["Authorization"] = r.Header["Authorization"]
	}
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(http.StatusOK)
}

// refuseProxy refuses the question itself, even in shadow mode.
func (h *Handler) refuseProxy(w http.ResponseWriter, r *http.Request, d guard.Decision) {
	metrics.observe(&d, 0, false)
	w.Header().Set(refusalHeader, string(d.Body()))
	h.refuser.Refuse(w, guard.NewRequest(r, "", clientAddr(r)), d)
}

// workspaceOf lets the placeholders, which read r, see the request asked about.
func (h *Handler) workspaceOf(asked access.Forwarded, r *http.Request, repl *caddy.Replacer) string {
	host, target := r.Host, r.URL
	defer func() { r.Host, r.URL = host, target }()
	r.Host, r.URL = asked.Host, asked.URL
	return h.workspace.resolve(repl)
}
