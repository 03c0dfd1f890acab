package routes

import (
	"net/http"
	"strings"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
)

// usualTokenHeaders end the names of headers in which API clients send tokens,
// such as X-Api-Key, X-Redmine-API-Key and Private-Token.
var usualTokenHeaders = [...]string{"api-key", "apikey", "api-token", "auth-token", "access-token", "private-token"}

// Unread returns the setting that would let the gateway read what looks like a
// token, for a request in which Find saw none. prefix starts the app's tokens. The
// result holds no part of a token.
func (t *TokenSources) Unread(header http.Header, prefix string) (source TokenSource, found bool) {
	if source, found = unreadAuthorization(header.Get(authorization)); found {
		return source, true
	}
	for name, values := range header {
		candidate := TokenSource{Form: FromHeader, Name: name}
		if len(values) == 0 || !looksLikeToken(name, values[0], prefix) || candidate.check() != nil {
			continue
		}
		if !found || name < source.Name { // so that the same request always gives the same answer
			source, found = candidate, true
		}
	}
	return source, found
}

func unreadAuthorization(value string) (TokenSource, bool) {
	const longestScheme = 16
	switch scheme, credential, hasScheme := strings.Cut(value, " "); {
	case value == "" || strings.EqualFold(scheme, "Bearer"):
	case !hasScheme:
		return TokenSource{Form: FromBare}, len(value) > longestScheme
	case strings.EqualFold(scheme, "Basic"):
		return TokenSource{Form: FromBasic}, true
	case credential != "" && field.Word(scheme, "-", longestScheme):
		return TokenSource{Form: FromScheme, Name: scheme}, true
	}
	return TokenSource{}, false
}

func looksLikeToken(name, value, prefix string) bool {
	if value == "" {
		return false
	}
	for _, ending := range usualTokenHeaders {
		if len(name) >= len(ending) && field.SameHeader(name[len(name)-len(ending):], ending) {
			return true
		}
	}
	return prefix != "" && strings.HasPrefix(value, prefix) && len(value) == len(prefix)+access.SecretChars
}
