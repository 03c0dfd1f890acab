package routes

import (
	"encoding/base64"
	"net/http"
	"strings"
	"testing"

	"gatepost/internal/testenv"
)

func headerOf(lines string) http.Header {
	header := http.Header{}
	for line := range strings.Lines(lines) {
		name, value, _ := strings.Cut(strings.TrimSuffix(line, "\n"), ": ")
		header.Add(name, value)
	}
	return header
}

func basic(pair string) string {
	return "Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte(pair))
}

func TestEachFormIsReadOnlyWhenEnabled(t *testing.T) {
	const token = "itam_0123456789012345678901234567890123456789abcdef"
	for _, c := range []struct{ setting, header string }{
		{"scheme Token", "Authorization: Token " + token},
		{"scheme Token", `Authorization: Token token="` + token + `", nonce="1"`},
		{"header X-Api-Key", "x-api-key: " + token},
		{"header X-Api-Key", "X-Api-Key: Bearer " + token},
		{"header X-Secret", "X-Secret: " + token},
		{"basic", basic("anyone:" + token)},
		{"basic", basic(token + ":")},
		{"basic", basic(token)},
		{"bare", "Authorization: " + token},
	} {
		header, source := headerOf(c.header), testenv.Must(ParseTokenSource(strings.Fields(c.setting)))
		enabled, plain := testenv.Must(NewTokenSources([]TokenSource{source})), TokenSources{}
		if got, err := enabled.Find(header); got != token || err != nil {
			t.Errorf("with %s, %s gave %q, %v", source, c.header, got, err)
		}
		if got, err := plain.Find(header); got != "" || err != nil {
			t.Errorf("by default, %s gave %q, %v", c.header, got, err)
		}
		if got, found := plain.Unread(header, "itam_"); !found || got != source {
			t.Errorf("the advice for %s is %q, want %q", c.header, got, source)
		}
	}
}

func TestARequestHasOneToken(t *testing.T) {
	sources := testenv.Must(NewTokenSources([]TokenSource{{FromHeader, "x-api-key"}, {FromHeader, "X-Other"}, {Form: FromBare}}))
	for lines, want := range map[string]string{
		"Authorization: Bearer a\nX-Api-Key: a":            "a",
		"Authorization: Bearer a\nX-Api-Key: ":             "a",
		"Authorization: Digest b\nX-Api-Key: a":            "a",
		"Authorization: Bearer":                            "",
		"Authorization: Bearer a\nX-Api-Key: b":            ErrDifferentTokens.Error(),
		"X-Api-Key: a\nX-Api-Key: b":                       ErrDifferentTokens.Error(),
		"X-Api-Key: a\nX-Other: b":                         ErrDifferentTokens.Error(),
		"Authorization: Bearer a\nAuthorization: Bearer a": ErrRepeatedAuthorization.Error(),
	} {
		got, err := sources.Find(headerOf(lines))
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%q gave %q, want %q", lines, got, want)
		}
	}
}

func TestOrdinaryHeadersAreNotTakenForTokens(t *testing.T) {
	for _, lines := range []string{"", "Authorization: Bearer", "X-Csrf-Token: a", "Cookie: itam_a", "X-Api-Key: ", "Authorization: itam_secret more"} {
		if got, found := new(TokenSources).Unread(headerOf(lines), "itam_"); found {
			t.Errorf("%q gave the advice %s", lines, got)
		}
	}
}

func TestTokenFromMistakes(t *testing.T) {
	for words, want := range map[string]string{
		"": "takes one of", "query key": "takes one of", "header": "takes one of", "basic x": "takes one of", "header a b": "takes one of",
		"scheme basic": "write token_from basic", "scheme a,b": "one word", "header authorization": "write token_from bare",
		"header Cookie": "cookie", "header Content_Type": "choose another", "header X-Key:": "letters, digits",
	} {
		if _, err := ParseTokenSource(strings.Fields(words)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("token_from %s: got %v, want %q", words, err, want)
		}
	}
}
