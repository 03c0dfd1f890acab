package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"reflect"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"gatepost/internal/base/field"
)

const (
	maxBody     = 1 << 20
	bodyTimeout = 30 * time.Second
)

// wholeBody is a body that is kept as it was sent, not decoded into fields.
type wholeBody interface{ keep(text []byte) }

// readBody fills dst, which is a struct or a wholeBody, from a JSON body,
// whatever the Content-Type.
// Huma's decoder is not used because it ignores the case of names, lets a
// repeated name win, and fails on numbers in event data that no float64 holds.
func readBody(w http.ResponseWriter, r *http.Request, dst reflect.Value) error {
	control := http.NewResponseController(w)
	_ = control.SetReadDeadline(time.Now().Add(bodyTimeout)) // without it, the server's own limit holds
	text, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
	switch {
	case errors.As(err, new(*http.MaxBytesError)):
		return newProblem(http.StatusRequestEntityTooLarge, fmt.Sprintf("The body is too large: the limit is %d bytes (1 MiB)", maxBody))
	case errors.Is(err, os.ErrDeadlineExceeded):
		return newProblem(http.StatusRequestTimeout, fmt.Sprintf("The body did not arrive within %v", bodyTimeout))
	case err != nil:
		return newProblem(http.StatusBadRequest, "The body was cut short")
	}
	_ = control.SetReadDeadline(time.Time{})
	if len(text) == 0 {
		text = []byte("{}") // where every field is optional, a client need send none
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(text, new(json.RawMessage))); ok {
		return newProblem(http.StatusBadRequest, fmt.Sprintf("The body is not valid JSON: the fault is at byte %d of %d", syntax.Offset, len(text)))
	}
	if whole, ok := reflect.TypeAssert[wholeBody](dst.Addr()); ok {
		whole.keep(text)
		return nil
	}
	return decodeObject(text, dst)
}

// decodeObject reports every member of valid JSON that does not fit dst.
func decodeObject(text []byte, dst reflect.Value) error {
	decoder := json.NewDecoder(bytes.NewReader(text))
	if open, _ := decoder.Token(); open != json.Delim('{') {
		return field.Errorf("body", "must be a JSON object")
	}
	names, members := membersOf(dst.Type())
	seen := make([]bool, len(names))
	var errs []error
	for decoder.More() && len(errs) < maxFieldErrors {
		key, keyErr := decoder.Token()
		var value json.RawMessage
		if err := errors.Join(keyErr, decoder.Decode(&value)); err != nil {
			return fmt.Errorf("decoding valid JSON: %w", err)
		}
		name, _ := key.(string)
		switch i := slices.Index(names, name); {
		case i < 0:
			errs = append(errs, field.Errorf(shorten(name), "is not a field; the fields are %s", strings.Join(names, ", ")))
		case seen[i]:
			errs = append(errs, field.Errorf(name, "is given twice"))
		default:
			seen[i] = true
			if err := decodeMember(value, dst.FieldByIndex(members[i].Index), members[i].Tag); err != nil {
				errs = append(errs, field.Errorf(name, "%v", err))
			}
		}
	}
	return errors.Join(errs...)
}

// membersOf lists a struct's fields, with those of the structs that it embeds.
func membersOf(t reflect.Type) (names []string, members []reflect.StructField) {
	for _, member := range reflect.VisibleFields(t) {
		if !member.Anonymous {
			name, _, _ := strings.Cut(member.Tag.Get("json"), ",")
			names, members = append(names, name), append(members, member)
		}
	}
	return names, members
}

// decodeMember returns an error that says what was wanted, never what came.
func decodeMember(value json.RawMessage, dst reflect.Value, tag reflect.StructTag) error {
	if !utf8.Valid(value) {
		return errors.New("is not valid UTF-8")
	}
	target := dst.Addr().Interface()
	if custom, ok := target.(json.Unmarshaler); ok {
		return custom.UnmarshalJSON(value)
	}
	if string(value) == "null" && tag.Get("nullable") != "true" || json.Unmarshal(value, target) != nil {
		return errors.New("must be " + wanted(dst.Type()))
	}
	return nil
}

func wanted(t reflect.Type) string {
	switch t.Kind() {
	case reflect.Pointer:
		return wanted(t.Elem())
	case reflect.Slice:
		return "an array of strings"
	case reflect.Int:
		return "a whole number"
	case reflect.Bool:
		return "true or false"
	default:
		return "a string"
	}
}
