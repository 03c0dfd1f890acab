package ops

import (
	"errors"
	"net/http"

	"gatepost/internal/base/field"
	"gatepost/internal/store"
	"gatepost/internal/webhooks/secrets"
)

// HTTPStatus returns the status for an operation's error. The text of an error
// below 500 is fit to show; that of any other belongs in the log.
func HTTPStatus(err error) int {
	switch {
	case field.Errors(err) != nil:
		return http.StatusUnprocessableEntity
	case errors.Is(err, store.ErrNotFound):
		return http.StatusNotFound
	case errors.Is(err, store.ErrConflict):
		return http.StatusConflict
	case errors.Is(err, store.ErrUnavailable), errors.Is(err, store.ErrFormat),
		errors.Is(err, secrets.ErrNoKey), errors.Is(err, secrets.ErrWrongKey):
		return http.StatusServiceUnavailable
	}
	return http.StatusInternalServerError
}
