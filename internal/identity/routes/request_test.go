package routes

import (
	"net/http"
	"strings"
	"testing"
)

func TestMethodOverrideInQuery(t *testing.T) {
	overrides := []string{
		"_method=DELETE", "a=1&_method=PUT", "a=1;_method=PUT", "_method", "_METHOD=PUT", "%5Fmethod=PUT",
		"_%6Dethod=PUT", ".method=PUT", "%2emethod=PUT", "+_method=PUT", "%20%20.method=PUT", "_method[]=PUT",
		"_method%5Bx%5D=PUT", "[_method]=PUT", "_method%00x=PUT", "%zz=1&_method=PUT",
		strings.Repeat("+", 200) + "_method=PUT",
	}
	for _, query := range overrides {
		if MethodOverride(nil, query) == "" {
			t.Errorf("?%s was not seen as an override", query)
		}
	}
	for _, query := range []string{"", "&&=", "method=card", "payment_method=card", "q=_method", "_methods=1", "filter[_method]=x", "q=a%26_method=x"} {
		if got := MethodOverride(nil, query); got != "" {
			t.Errorf("?%s was seen as %s", query, got)
		}
	}
}

func TestMethodOverrideInHeader(t *testing.T) {
	for name, want := range map[string]string{
		"X-Http-Method-Override": "the X-HTTP-Method-Override header",
		"X_http.method":          "the X-HTTP-Method header",
		"X-Method-Override":      "the X-Method-Override header",
		"X-Http-Methods":         "",
		"X-Http0method":          "",
	} {
		if got := MethodOverride(http.Header{name: {""}}, ""); got != want {
			t.Errorf("header %s: got %q, want %q", name, got, want)
		}
	}
}

func TestBearerToken(t *testing.T) {
	for value, want := range map[string]string{
		"Bearer abc": "abc", "bEARER   abc ": "abc", "Bearer 1|a b": "1|a b",
		"": "", "Bearer": "", "Bearer  ": "", "Bearerabc": "", "Basic abc": "",
	} {
		if got := BearerToken(value); got != want {
			t.Errorf("BearerToken(%q) = %q, want %q", value, got, want)
		}
	}
}
