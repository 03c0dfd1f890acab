// Package field holds the error for input that breaks a rule, and the rules
// for text that several kinds of record share.
package field

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// MaxName is the most characters that a name may have.
const MaxName = 120

// Error says which input is wrong and how to fix it. It is safe to show to
// whoever sent the input.
type Error struct {
	Field   string
	Message string
}

func (e *Error) Error() string { return e.Field + ": " + e.Message }

// Errorf returns an *Error for the named field.
func Errorf(name, format string, args ...any) error {
	return &Error{Field: name, Message: fmt.Sprintf(format, args...)}
}

// Errors returns every *Error in err, which may be a tree made by errors.Join.
func Errors(err error) []*Error {
	var joined interface{ Unwrap() []error }
	if errors.As(err, &joined) {
		var all []*Error
		for _, inner := range joined.Unwrap() {
			all = append(all, Errors(inner)...)
		}
		return all
	}
	if one, ok := errors.AsType[*Error](err); ok {
		return []*Error{one}
	}
	return nil
}

// Line trims s and checks that it is one line of 1 to limit characters.
func Line(name, s string, limit int) (string, error) {
	s = strings.TrimSpace(s)
	switch n := utf8.RuneCountInString(s); {
	case n == 0:
		return "", Errorf(name, "is required")
	case !utf8.ValidString(s):
		return "", Errorf(name, "is not valid UTF-8")
	case n > limit:
		return "", Errorf(name, "has %d characters; the limit is %d", n, limit)
	case strings.ContainsFunc(s, unicode.IsControl):
		return "", Errorf(name, "must not hold line breaks or other control characters")
	}
	return s, nil
}

// ParseName is Line for the name of a record.
func ParseName(s string) (string, error) { return Line("name", s, MaxName) }

// Quote returns s quoted and shortened, for naming a bad value in a message.
func Quote(s string) string {
	const limit = 64
	if len(s) > limit {
		return strconv.Quote(strings.ToValidUTF8(s[:limit], "")) + "…"
	}
	return strconv.Quote(s)
}

// Word reports whether s is 1 to limit ASCII letters, digits or bytes of extra.
func Word(s, extra string, limit int) bool {
	for i := range len(s) {
		c := s[i]
		alphanumeric := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9'
		if !alphanumeric && strings.IndexByte(extra, c) < 0 {
			return false
		}
	}
	return s != "" && len(s) <= limit
}

// SameHeader reports whether an app could take two header names for one. CGI
// and its heirs ignore case and turn punctuation into underscores.
func SameHeader(a, b string) bool {
	if len(a) != len(b) {
		return false
	}
	for i := range len(a) {
		if foldHeaderByte(a[i]) != foldHeaderByte(b[i]) {
			return false
		}
	}
	return true
}

func foldHeaderByte(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	if 'a' <= c && c <= 'z' || '0' <= c && c <= '9' {
		return c
	}
	return '-'
}
