package caddymodule

import (
	"net/http"
	"net/netip"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"gatepost/internal/access"
	"gatepost/internal/guard"
)

// ServeHTTP refuses the request or passes it on with its identity.
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	repl := r.Context().Value(caddy.ReplacerCtxKey).(*caddy.Replacer)
	if h.mode.forwardAuth {
		h.answerProxy(w, r, repl)
		return nil
	}
	h.headers.Strip(r)
	req := guard.NewRequest(r, h.workspace.resolve(repl), clientAddr(r))
	decision, passes := h.judge(&req)
	if !passes {
		h.refuser.Refuse(w, req, decision)
		return nil
	}
	if !h.keepsAuthorization(&req, decision.Outcome) {
		delete(r.Header, "Authorization")
	}
	if decision.Outcome != access.Admitted {
		return next.ServeHTTP(w, r)
	}
	id := decision.Identity
	h.headers.Set(r.Header, id)
	repl.Map(func(key string) (any, bool) { return placeholder(id, key) })
	if h.mode.shadow {
		return next.ServeHTTP(w, r)
	}
	return h.serveAdmitted(w, r, next, decision.Admission())
}

// clientAddr returns Caddy's client_ip, or the zero Addr if there is none, as on
// a Unix socket.
func clientAddr(r *http.Request) netip.Addr {
	text, _ := caddyhttp.GetVar(r.Context(), caddyhttp.ClientIPVarKey).(string)
	addr, _ := netip.ParseAddr(text)
	return addr
}

func placeholder(id *guard.Identity, key string) (any, bool) {
	name, ok := strings.CutPrefix(key, "http.auth.user.")
	if !ok {
		return nil, false
	}
	switch name {
	case "id":
		return id.Owner.ID, true
	case "name":
		return id.Owner.Name, true
	case "role":
		return id.Owner.Role, true
	case "email":
		return id.Owner.Email, true
	case "token_id":
		return id.Token.ID, true
	case "abilities":
		return id.Token.Abilities.String(), true
	case "workspace":
		return id.Token.Workspace, true
	}
	return nil, false
}
