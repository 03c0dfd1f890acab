package caddymodule

import (
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"gatepost/internal/identity/guard"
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

// warnOfLoggedSecrets names the headers that Caddy's access log, or its proxy's record
// of a broken response, would show. A module cannot see whether the logs filter them.
func (h *Handler) warnOfLoggedSecrets() {
	names := slices.Clone(h.tokenHeaders[1:])
	for _, header := range h.AppHeaders {
		name := http.CanonicalHeaderKey(header.Name)
		// A value that does not depend on the request is likely to be a key.
		if !strings.Contains(header.Value, "{http.") && !slices.Contains(h.tokenHeaders, name) {
			names = append(names, name)
		}
	}
	for _, name := range names {
		h.log.Warn("Caddy's logs can show the secret in " + name + ": make sure that the format filter of each log has the line request>headers>" + name + " delete")
	}
}
