package caddymodule

import (
	"errors"
	"net/http"
	"slices"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"gatepost/internal/guard"
)

// Caddy copies a request for its logs before any handler runs, and hides only the
// values of Authorization and cookies. A token in another header would be logged.

func (h *Handler) hasTokenInOwnHeader(r *http.Request) bool {
	return slices.ContainsFunc(h.tokenHeaders[1:], func(name string) bool { return len(r.Header[name]) > 0 })
}

// logWithoutHeaders answers and logs a failure, such as a 502, in Caddy's place. It
// leaves alone those that Caddy logs only for debugging: a client's fault, and any
// failure on a server that has handle_errors.
func (h *Handler) logWithoutHeaders(w http.ResponseWriter, r *http.Request, err error) error {
	if err == nil {
		return nil
	}
	status, cause := http.StatusInternalServerError, err
	if known, ok := errors.AsType[caddyhttp.HandlerError](err); ok && known.Err != nil {
		status, cause = known.StatusCode, known.Err
	} else if ok {
		status = known.StatusCode
	}
	server, _ := r.Context().Value(caddyhttp.ServerCtxKey).(*caddyhttp.Server)
	if status < http.StatusInternalServerError || server != nil && server.Errors != nil && len(server.Errors.Routes) > 0 {
		return err
	}
	h.log.Error("request failed", "status", status, "method", r.Method, "path", guard.Loggable(r.URL.Path), "error", cause.Error())
	w.WriteHeader(status)
	return nil
}

func (h *Handler) warnOfLoggedTokens(server *caddyhttp.Server) {
	if server.Logs == nil {
		return
	}
	for _, name := range h.tokenHeaders[1:] {
		h.log.Warn("the access log shows the tokens in " + name + ", unless its format filter has the line: request>headers>" + name + " delete")
	}
}
