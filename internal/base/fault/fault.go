// Package fault holds the errors that an operation of any domain can give, besides
// a field.Error for bad input. Their texts are fit to show to the caller.
package fault

import (
	"errors"
	"fmt"

	"gatepost/internal/base/field"
)

var (
	// ErrForbidden means that the caller lacks the right.
	ErrForbidden = errors.New("not allowed")
	// ErrNotFound means that the workspace has no record with that id.
	ErrNotFound = errors.New("not found")
	// ErrConflict means that the record's state does not allow the change.
	ErrConflict = errors.New("not possible")
)

// NotFound returns ErrNotFound for a kind of record, such as "token".
func NotFound(kind, id, workspace string) error {
	return fmt.Errorf("%s %s %w in workspace %s", kind, field.Quote(id), ErrNotFound, workspace)
}
