package api

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"gatepost/admin/internal/backend"
	"gatepost/internal/base/field"
	"gatepost/internal/webhooks/secrets"
)

// maxFieldErrors keeps the answer to a body full of unknown fields small.
const maxFieldErrors = 20

// problem is the body of every error.
type problem struct {
	Message string       `json:"message" doc:"What went wrong, in words"`
	Errors  []fieldError `json:"errors,omitempty" nullable:"false" doc:"The inputs to fix; present on a 422"`

	status int
}

type fieldError struct {
	Field   string `json:"field" doc:"The name of the field or parameter"`
	Message string `json:"message" doc:"What is wrong with it"`
}

func newProblem(status int, message string) *problem {
	return &problem{status: status, Message: message}
}

func (p *problem) Error() string { return p.Message }

// GetStatus makes huma send the problem as it is.
func (p *problem) GetStatus() int { return p.status }

func (p *problem) write(w http.ResponseWriter) {
	w.Header().Set("Content-Type", jsonType)
	w.WriteHeader(p.status)
	_ = json.NewEncoder(w).Encode(p) //nolint:errchkjson // fails only when the client has left
}

// explain turns an error into what the client is told, and logs a cause that
// is kept from it.
func (s *server) explain(ctx context.Context, op operation, err error) *problem {
	if p, ok := errors.AsType[*problem](err); ok {
		return p
	}
	status := backend.HTTPStatus(err)
	switch {
	case status == http.StatusUnprocessableEntity:
		return s.invalid(field.Errors(err))
	case status < http.StatusInternalServerError:
		return newProblem(status, s.redact(err.Error()))
	}
	if ctx.Err() == nil {
		s.Log.ErrorContext(ctx, "API request failed", "operation", op.id, "error", s.redact(err.Error()))
	}
	switch {
	case errors.Is(err, secrets.ErrNoKey), errors.Is(err, secrets.ErrWrongKey):
		return newProblem(status, "Signing secrets are not available: the operator must give the admin service its secret key")
	case backend.Unconfirmed(err):
		return newProblem(status, "The change could not be confirmed, and a failover of Redis may undo it: repeat the request")
	case status == http.StatusServiceUnavailable:
		return newProblem(status, "The store cannot be used right now: retry shortly")
	}
	return newProblem(status, "Internal error: the cause is in the admin service's log")
}

func (s *server) invalid(errs []*field.Error) *problem {
	p := newProblem(http.StatusUnprocessableEntity, "")
	var lines []string
	for _, e := range errs[:min(len(errs), maxFieldErrors)] {
		name, message := s.redact(e.Field), s.redact(e.Message)
		p.Errors = append(p.Errors, fieldError{Field: name, Message: message})
		lines = append(lines, name+": "+message)
	}
	p.Message = strings.Join(lines, "; ")
	return p
}

// redact removes a token or secret that a client put where a value is quoted.
func (s *server) redact(text string) string {
	return s.secrets.ReplaceAllString(text, "${1}[redacted]")
}

// rewordError gives huma's own errors, which are about parameters, this API's
// shape. It stands in for huma.NewError, which the whole process shares.
func (s *server) rewordError(ctx huma.Context, _ string, body any) (any, error) {
	switch e := body.(type) {
	case *problem:
		if e.status == http.StatusServiceUnavailable {
			ctx.SetHeader("Retry-After", "1")
		}
	case *huma.ErrorModel:
		ctx.SetHeader("Content-Type", jsonType)
		if e.Status != http.StatusUnprocessableEntity {
			return newProblem(e.Status, e.Title), nil
		}
		var errs []*field.Error
		for _, detail := range e.Errors {
			_, name, _ := strings.Cut(detail.Location, ".")
			errs = append(errs, &field.Error{Field: shorten(name), Message: detail.Message})
		}
		return s.invalid(errs), nil
	}
	return body, nil
}

// shorten bounds a name that the client chose.
func shorten(name string) string {
	const limit = 64
	if len(name) > limit {
		return strings.ToValidUTF8(name[:limit], "") + "…"
	}
	return name
}
