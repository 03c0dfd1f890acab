package caddymodule

import (
	"maps"
	"net/http"
	"net/netip"
	"net/url"
	"slices"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
	"gatepost/internal/identity/guard"
	"gatepost/internal/identity/routes"
)

// ServeHTTP refuses the request or passes it on with its identity.
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	repl := r.Context().Value(caddy.ReplacerCtxKey).(*caddy.Replacer)
	if h.mode.forwardAuth {
		h.answerProxy(w, r, repl)
		return nil
	}
	if h.hasTokenInOwnHeader(r) {
		return h.logWithoutHeaders(w, r, h.serve(w, r, next, repl))
	}
	return h.serve(w, r, next, repl)
}

func (h *Handler) serve(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler, repl *caddy.Replacer) error {
	req := guard.NewRequest(r, h.workspace.resolve(r, repl), clientAddr(r))
	req.Original = originalURL(r)
	rules := h.rules.Load()
	began := uptime()
	d := h.check(&req, rules.policy)
	metrics.observe(&d, uptime()-began)
	body, err := h.checkBody(r, &req, &d, rules.policy)
	if err != nil {
		metrics.count(&guard.Decision{Outcome: access.ClientGone}, false)
		return caddyhttp.Error(http.StatusBadRequest, err)
	}
	// Headers are removed only now, because a token may have come in an app header.
	keepsToken := h.keepsToken(&req, d.Outcome)
	rules.headers.Strip(r)
	appValues := h.resolveAppHeaders(repl, &d)
	if !h.record(&req, &d) {
		h.refuser.Refuse(w, req, d)
		return nil
	}
	guard.RemoveHTTPUpgrade(r.Header)
	if !keepsToken {
		h.removeToken(r.Header)
	}
	if d.Outcome == access.Admitted && !d.Anonymous {
		rules.headers.Set(r.Header, d.Identity)
		h.setAppHeaders(r.Header, appValues)
		setPlaceholders(r, repl, d.Identity)
	} else {
		setPlaceholders(r, repl, nil)
	}
	if body != nil && !d.Outcome.Refused() {
		return h.forwardChecking(w, r, next, req, d, body)
	}
	return h.forward(w, r, next, &d, nil)
}

func (h *Handler) removeToken(header http.Header) {
	if delete(header, "Authorization"); len(h.tokenHeaders) == 1 {
		return
	}
	maps.DeleteFunc(header, func(name string, _ []string) bool {
		return slices.ContainsFunc(h.tokenHeaders, func(own string) bool { return field.SameHeader(name, own) })
	})
}

// originalURL returns the URL that the client sent if r is for a PHP script, and otherwise nil.
func originalURL(r *http.Request) *url.URL {
	if !routes.HasScript(r.URL.Path) {
		return nil
	}
	original, _ := r.Context().Value(caddyhttp.OriginalRequestCtxKey).(http.Request)
	return original.URL
}

// clientAddr returns Caddy's client_ip, or the zero Addr if there is none, as on
// a Unix socket.
func clientAddr(r *http.Request) netip.Addr {
	text, _ := caddyhttp.GetVar(r.Context(), caddyhttp.ClientIPVarKey).(string)
	addr, _ := netip.ParseAddr(text)
	return addr
}
