// Package fault holds the errors that an operation of any domain can give, besides
// a field.Error for bad input. Their texts are fit to show to the caller.
package fault

import (
	"crypto/sha256"
	"encoding/json"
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
	// ErrStale is the ErrConflict of an edit that was made from an outdated copy.
	ErrStale = fmt.Errorf("%w: this was changed after you opened the form, so nothing was saved", ErrConflict)
)

// NotFound returns ErrNotFound for a kind of record, such as "token".
func NotFound(kind, id, workspace string) error {
	return fmt.Errorf("%s %s %w in workspace %s", kind, field.Quote(id), ErrNotFound, workspace)
}

// Version names the state of a record's editable fields, for CheckVersion.
func Version[T any](fields T) string {
	text, _ := json.Marshal(fields) // records hold only text, numbers and checked times
	return fmt.Sprintf("%.12x", sha256.Sum256(text))
}

// CheckVersion returns ErrStale if an edit was made from another version than the
// current one. An edit that names no version applies to any.
func CheckVersion(seen, current string) error {
	if seen != "" && seen != current {
		return ErrStale
	}
	return nil
}
