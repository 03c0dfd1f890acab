package access

import (
	"bytes"
	"net/http"
	"strings"
)

var overrideHeaders = [...]string{"X-HTTP-Method-Override", "X-HTTP-Method", "X-Method-Override"}

// MethodOverride names the header or query parameter that would make a web
// framework act on another method than the request's own. It returns "" if
// there is none.
func MethodOverride(header http.Header, rawQuery string) string {
	for name := range header {
		for _, override := range overrideHeaders {
			if SameHeader(name, override) {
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
	if c = lowerASCII(c); 'a' <= c && c <= 'z' || '0' <= c && c <= '9' {
		return c
	}
	return '-'
}

// BearerToken returns the credential in an Authorization value of the Bearer
// scheme, or "" if there is none. It makes no demand on the credential's form,
// so that a malformed token is refused in the same way as an unknown one.
func BearerToken(authorization string) string {
	scheme, token, _ := strings.Cut(authorization, " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.Trim(token, " \t")
}
