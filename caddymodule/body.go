package caddymodule

import (
	"maps"
	"net/http"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"gatepost/internal/identity/guard"
)

// checkBody reads the start of a body whose _method field could change d, and checks
// the request again if there is one. It returns nil if it has read nothing.
func (h *Handler) checkBody(r *http.Request, req *guard.Request, d *guard.Decision, policy *guard.Policy) (*guard.Body, error) {
	if d.Outcome.Refused() {
		return nil, nil
	}
	body := policy.CheckBody(r, req, d)
	if body == nil {
		return nil, nil
	}
	r.Body = body
	for !d.Outcome.Refused() {
		if again, err := body.ReadAhead(req, d); !again {
			return body, err
		}
		quota := d.Quota
		if *d = h.check(req, policy); d.Quota == nil && d.Identity != nil {
			d.Quota = quota
		}
	}
	return body, nil
}

// forwardChecking forwards a request whose body has been checked as far as it was
// read. If the rest asks for a method that is not allowed, the request to the app is
// broken off and the client gets the refusal.
func (h *Handler) forwardChecking(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler, req guard.Request, d guard.Decision, body *guard.Body) error {
	if body.Settled() {
		return h.forward(w, r, next, &d, nil)
	}
	kept := req // a copy, so that only a long body moves the request to the heap
	body.Watch(h.rules.Load().policy, &kept, &d, func(refusal guard.Decision) (breakOff bool) {
		h.backend.guard.NoteRefusal(&kept, &refusal)
		if h.record(&kept, &refusal) {
			return false
		}
		h.refuser.Log(kept, refusal)
		return true
	})
	own := w.Header().Clone()
	var refusal *guard.Decision
	err := h.forward(w, r, next, &d, func() bool {
		refusal = body.Refusal()
		return refusal != nil
	})
	if refusal == nil {
		return err
	}
	clear(w.Header())
	maps.Copy(w.Header(), own)
	h.refuser.Answer(w, kept, *refusal)
	return nil
}
