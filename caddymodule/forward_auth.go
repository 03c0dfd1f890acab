package caddymodule

import (
	"fmt"
	"net/http"
	"slices"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
	"gatepost/internal/identity/guard"
	"gatepost/internal/identity/routes"
)

// refusalHeader repeats a forward-auth refusal's body, which nginx does not read.
const refusalHeader = "X-Gatepost-Refusal"

// answerProxy tells another proxy what to do with the request that r describes.
// The headers of a 200 are those that the app is to get, and Vary and the
// RateLimit headers for the client.
func (h *Handler) answerProxy(w http.ResponseWriter, r *http.Request, repl *caddy.Replacer) {
	req := guard.NewRequest(r, "", clientAddr(r))
	if trusted, _ := caddyhttp.GetVar(r.Context(), caddyhttp.TrustedProxyVarKey).(bool); !trusted {
		h.refuseQuestion(w, req, guard.Decision{Outcome: access.UntrustedProxy})
		return
	}
	asked, err := routes.ReadForwarded(r.Header, h.workspace.dynamic)
	if err != nil {
		h.refuseQuestion(w, req, guard.BadForward(err))
		return
	}
	// The placeholders read r, and must see the request that is asked about.
	defer func(own http.Request) { r.Method, r.Host, r.URL = own.Method, own.Host, own.URL }(*r)
	r.Method, r.Host, r.URL = asked.Method, asked.Host, asked.URL
	req.Method, req.URL, req.HasBody, req.Workspace = asked.Method, asked.URL, asked.HasBody, h.workspace.resolve(r, repl)

	rules := h.rules.Load()
	began := uptime()
	d := h.check(&req, rules.policy)
	metrics.observe(&d, uptime()-began)
	appValues := h.resolveAppHeaders(repl, &d)
	if err := h.forgedAppHeader(r.Header, appValues != nil); err != nil && (h.mode.shadow || !d.Outcome.Refused()) {
		h.refuseQuestion(w, req, guard.BadForward(err))
		return
	}
	if !h.record(&req, &d) {
		h.refuseProxy(w, req, d)
		return
	}
	answer := w.Header()
	if h.keepsToken(&req, d.Outcome) {
		for _, name := range h.tokenHeaders {
			if !rules.headers.Covers(name) {
				answer[name] = r.Header[name]
			}
		}
	}
	if d.Outcome == access.Admitted {
		rules.headers.SetForProxy(answer, d.Identity)
		h.setAppHeaders(answer, appValues)
		d.SetQuota(answer)
	}
	if d.Outcome == access.Admitted || d.Optional {
		addVary(answer, h.vary)
	}
	answer.Set("Cache-Control", "no-store")
	w.WriteHeader(http.StatusOK)
}

// forgedAppHeader finds a client's own copy of an app header that the answer will not
// overwrite. The gateway cannot remove it, nor know that the proxy does.
func (h *Handler) forgedAppHeader(question http.Header, answerSetsThem bool) error {
	for _, own := range h.AppHeaders {
		for name := range question {
			overwritten := answerSetsThem && name == http.CanonicalHeaderKey(own.Name)
			// A proxy has to pass a token's header on, and so is set up to replace it.
			if field.SameHeader(name, own.Name) && !overwritten && !slices.Contains(h.tokenHeaders, name) {
				return fmt.Errorf("only the gateway may set the header %s: remove it from the request", own.Name)
			}
		}
	}
	return nil
}

// refuseQuestion refuses the question itself, even in shadow mode.
func (h *Handler) refuseQuestion(w http.ResponseWriter, req guard.Request, d guard.Decision) {
	metrics.count(&d, false)
	h.refuseProxy(w, req, d)
}

func (h *Handler) refuseProxy(w http.ResponseWriter, req guard.Request, d guard.Decision) {
	w.Header().Set(refusalHeader, string(d.Body(&req)))
	h.refuser.Refuse(w, req, d)
}
