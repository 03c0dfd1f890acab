package routes

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"gatepost/internal/base/field"
)

// The forms in which a token can come, besides Authorization: Bearer.
const (
	FromScheme = "scheme"
	FromHeader = "header"
	FromBasic  = "basic"
	FromBare   = "bare"
)

// Limits on the token_from settings.
const maxTokenSources, maxSchemeBytes = 32, 32

const authorization = "Authorization"

// The ways in which a request can be unclear about its token. Their texts are
// shown to the client.
var (
	ErrRepeatedAuthorization = errors.New("more than one Authorization header")
	ErrDifferentTokens       = errors.New("it has two different tokens: send only one")
)

// TokenSource is one token_from setting.
type TokenSource struct {
	// Form is FromScheme, FromHeader, FromBasic or FromBare.
	Form string `json:"form"`
	// Name is that of the scheme or the header.
	Name string `json:"name,omitempty"`
}

// ParseTokenSource reads the words that follow token_from in a Caddyfile.
func ParseTokenSource(words []string) (TokenSource, error) {
	if len(words) == 0 || len(words) > 2 {
		return TokenSource{}, errTokenFromSyntax
	}
	source := TokenSource{Form: words[0], Name: strings.Join(words[1:], "")}
	return source, source.check()
}

var errTokenFromSyntax = errors.New("token_from takes one of: scheme NAME, header NAME, basic, bare")

func (s TokenSource) check() error {
	named := s.Form == FromScheme || s.Form == FromHeader
	switch {
	case !named && s.Form != FromBasic && s.Form != FromBare, named != (s.Name != ""):
		return errTokenFromSyntax
	case s.Form == FromScheme && strings.EqualFold(s.Name, "Basic"):
		return errors.New("token_from: the scheme Basic holds a user name and a password: write token_from basic")
	case s.Form == FromScheme && !field.Word(s.Name, "-_.", maxSchemeBytes):
		return fmt.Errorf("token_from: the scheme %s must be one word of up to %d characters, such as Token", field.Quote(s.Name), maxSchemeBytes)
	case s.Form == FromHeader && field.SameHeader(s.Name, authorization):
		return errors.New("token_from: for a token that is all of the Authorization header, write token_from bare")
	case s.Form == FromHeader && field.SameHeader(s.Name, "Cookie"):
		return errors.New("token_from: a token cannot come in a cookie, which browsers send for other sites' pages too")
	case s.Form == FromHeader:
		if err := CheckOwnHeader(s.Name); err != nil {
			return fmt.Errorf("token_from: %w", err)
		}
	}
	return nil
}

// String returns the setting as it stands in a Caddyfile.
func (s TokenSource) String() string { return strings.TrimSpace("token_from " + s.Form + " " + s.Name) }

// TokenSources finds a request's token. The zero value reads Bearer tokens only.
type TokenSources struct {
	schemes, headers []string
	basic, bare      bool
}

// NewTokenSources checks and combines token_from settings.
func NewTokenSources(sources []TokenSource) (TokenSources, error) {
	if len(sources) > maxTokenSources {
		return TokenSources{}, fmt.Errorf("token_from is given %d times; the limit is %d", len(sources), maxTokenSources)
	}
	var t TokenSources
	for _, s := range sources {
		if err := s.check(); err != nil {
			return TokenSources{}, err
		}
		switch name := http.CanonicalHeaderKey(s.Name); s.Form {
		case FromScheme:
			t.schemes = append(t.schemes, s.Name)
		case FromHeader:
			if !slices.Contains(t.headers, name) {
				t.headers = append(t.headers, name)
			}
		case FromBasic:
			t.basic = true
		case FromBare:
			t.bare = true
		}
	}
	return t, nil
}

// Headers lists the headers in which a token can come, Authorization first.
func (t *TokenSources) Headers() []string { return append([]string{authorization}, t.headers...) }

// Find returns a request's token, or "" if it has none. It makes no demand on the
// token's form, so that a malformed one is refused in the same way as an unknown one.
func (t *TokenSources) Find(header http.Header) (token string, err error) {
	switch values := header[authorization]; {
	case len(values) > 1:
		return "", ErrRepeatedAuthorization
	case len(values) == 1:
		token = t.inAuthorization(values[0])
	}
	for _, name := range t.headers {
		for _, value := range header[name] {
			if inner := BearerToken(value); inner != "" {
				value = inner
			}
			switch {
			case token == "":
				token = value
			case value != "" && value != token:
				return "", ErrDifferentTokens
			}
		}
	}
	return token, nil
}

func (t *TokenSources) inAuthorization(value string) string {
	scheme, credential, hasScheme := strings.Cut(value, " ")
	credential = strings.Trim(credential, " \t")
	switch {
	case strings.EqualFold(scheme, "Bearer"):
		return credential
	case slices.ContainsFunc(t.schemes, func(s string) bool { return strings.EqualFold(s, scheme) }):
		return tokenParameter(credential)
	case t.basic && strings.EqualFold(scheme, "Basic"):
		return basicToken(credential)
	case t.bare && !hasScheme:
		return value
	}
	return ""
}

// tokenParameter also accepts the form that Rails clients send: token="abc", a=b.
func tokenParameter(credential string) string {
	value, isParameter := strings.CutPrefix(credential, "token=")
	if !isParameter {
		return credential
	}
	value, _, _ = strings.Cut(value, ",")
	return strings.Trim(value, `" `)
}

// basicToken returns the password, or the user name if there is none.
func basicToken(credential string) string {
	pair, err := base64.StdEncoding.DecodeString(credential)
	if err != nil {
		return credential
	}
	user, password, _ := strings.Cut(string(pair), ":")
	if password == "" {
		return user
	}
	return password
}

// BearerToken returns the credential in an Authorization value of the Bearer
// scheme, or "" if there is none.
func BearerToken(value string) string {
	scheme, token, _ := strings.Cut(value, " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.Trim(token, " \t")
}
