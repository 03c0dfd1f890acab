package routes

import (
	"bytes"
	"net/http"
	"slices"
	"strings"

	"gatepost/internal/base/field"
)

var overrideHeaders = [...]string{"X-HTTP-Method-Override", "X-HTTP-Method", "X-Method-Override"}

// IsOverrideHeader reports whether a framework could take its method from the header.
func IsOverrideHeader(name string) bool {
	return slices.ContainsFunc(overrideHeaders[:], func(override string) bool { return field.SameHeader(name, override) })
}

// MethodOverride names the header or query parameter that would make a web
// framework act on another method than the request's own. It returns "" if
// there is none.
func MethodOverride(header http.Header, rawQuery string) string {
	for name := range header {
		for _, override := range overrideHeaders {
			if field.SameHeader(name, override) {
				return "the " + override + " header"
			}
		}
	}
	for rawQuery != "" {
		pair := rawQuery
		rawQuery = ""
		if i := strings.IndexAny(pair, "&;"); i >= 0 {
			pair, rawQuery = pair[:i], pair[i+1:]
		}
		if key, _, _ := strings.Cut(pair, "="); isMethodParameter(key) {
			return "the _method query parameter"
		}
	}
	return ""
}

// isMethodParameter reports whether PHP or Rack would file an encoded query key
// under _method. PHP skips leading spaces, stops at a NUL and reads a dot as an
// underscore; both treat brackets as nesting.
func isMethodParameter(key string) bool {
	if len(key) < len("_method") {
		return false
	}
	var buf [64]byte
	name := bytes.TrimLeft(appendUnescaped(buf[:0], key), " +[]")
	if i := bytes.IndexAny(name, "[]\x00"); i >= 0 {
		name = name[:i]
	}
	return len(name) > 0 && (name[0] == '_' || name[0] == '.') && bytes.EqualFold(name[1:], []byte("method"))
}
