package openapi

import (
	"strings"
	"testing"

	"gatepost/internal/profile"
)

// convert reads a document given without its first line.
func convert(t *testing.T, from, body string) *Result {
	t.Helper()
	result, err := Convert([]byte("openapi: 3.1.0\n"+body), Options{AbilitiesFrom: from}, profile.Default())
	if err != nil {
		t.Fatalf("%s: %v", body, err)
	}
	return result
}

// wantRules compares the rules, and then the kinds of the notes, joined by "; ".
func wantRules(t *testing.T, from, body, want string) {
	t.Helper()
	result := convert(t, from, body)
	var got []string
	for _, rule := range result.Routes {
		route := rule.route("")
		got = append(got, route.String())
	}
	for _, note := range result.Notes {
		got = append(got, string(note.Kind))
	}
	if got := strings.Join(got, "; "); got != want {
		t.Errorf("%s\n got %s\nwant %s", body, got, want)
	}
}

func TestSecurity(t *testing.T) {
	for security, want := range map[string]string{
		"[]":                             "public",
		"[{}, {}]":                       "public",
		"[{}, {o: [a]}]":                 "a optional; optional_security",
		"[{o: [b]}, {}, {o: [a]}]":       "a|b optional; optional_security",
		"[{key: []}, {}]":                "* optional; no_scopes; optional_security",
		"[{o: [b]}, {p: [a]}, {q: [b]}]": "a|b",
		"[{o: [a], key: []}]":            "a",
		"[{o: ['*']}, {o: [a]}]":         "a",
		"[{o: ['*']}]":                   "*",
		"[{o: [a, b]}, {o: [a]}]":        "a",
		"[{o: [a, b]}, {o: [c]}]":        "c; alternatives",
		"[{o: [public]}, {o: [a]}]":      "a; alternatives",
		"[{o: [a], p: [b]}]":             "*; several_scopes",
		"[{o: ['a|b']}]":                 "*; unusable_scope",
		"[{o: [7]}]":                     "7",
		"[null, {o: [a]}]":               "a",
	} {
		wantRules(t, FromScopes, "paths: {/x: {get: {security: "+security+"}}}", "GET /x "+want)
	}
}

func TestPathsKeepTheirLiteralText(t *testing.T) {
	for path, want := range map[string]string{
		"/issues.{format}":                 "GET /issues.* public",
		"/issues/{id}.{format}":            "GET /issues/*.* public",
		"/jobs/{id}:run":                   "GET /jobs/*:run public",
		"/compare/{base}...{head}":         "GET /compare/*...* public",
		"/Users('{id}')":                   "GET /Users%28%27*%27%29 public",
		"/years/{year:[0-9]{4}/?}.csv":     "GET /years/*.csv public",
		"/{name=projects/*/jobs/*}:cancel": "GET /projects/*/jobs/*:cancel public",
		"/search{?q,page}":                 "GET /search public",
		"/a/{x}{y}":                        "GET /a/* *; wider_path; no_scopes",
		"/a/**":                            "GET /a/* *; wider_path; no_scopes",
		"/a/{x":                            "GET /a/*x *; wider_path; no_scopes",
		"/a;v={v}/b":                       "GET /a/b *; wider_path; no_scopes",
		"/a/?action=list":                  "GET /a *; wider_path; no_scopes",
		"/a//":                             "unusable_path",
		"//":                               "unusable_path",
	} {
		wantRules(t, FromScopes, `paths: {"`+path+`": {get: {security: []}}}`, want)
	}
	wantRules(t, FromScopes, `paths: {"/a#b": {get: {security: [{}, {o: [a]}]}}}`, "GET /a a; wider_path")
}

func TestOperationsThatShareARule(t *testing.T) {
	for _, c := range []struct{ first, second, want string }{
		{"[{o: [a]}, {o: [b]}]", "[{o: [b]}, {o: [a]}]", "a|b"},
		{"[{o: [a]}, {o: [b]}]", "[{o: [b]}, {o: [c]}]", "b; collision"},
		{"[{o: [a]}]", "[{o: [b]}]", "*; collision"},
		{"[]", "[{o: [a]}]", "a; collision"},
		{"[{o: [a]}, {}]", "[{o: [a]}]", "a; optional_security; collision"},
	} {
		wantRules(t, FromScopes, `paths: {"/x/{a}": {get: {security: `+c.first+`}}, "/x/{b}/": {get: {security: `+c.second+`}}}`, "GET /x/* "+c.want)
	}
	wantRules(t, FromScopes, "security: []\npaths: {/a/: {get: {}}, /a//: {get: {}}}", "GET /a public; unusable_path")
}

func TestServerVariables(t *testing.T) {
	for variable, want := range map[string]string{
		"{default: 2, enum: [1, 2]}": "/v2", "{default: 1.0}": "/v1.0", "{default: 1.10}": "/v1.10", "{default: 010}": "/v010",
		"{default: 2024-01-01}": "/v2024-01-01", "{default: true}": "/vtrue", "{default: ''}": "/v", "{}": "/v*", "null": "/v*",
	} {
		servers := `servers: [{url: "https://h:{port}/v{v}", variables: {port: {default: 8443}, v: ` + variable + "}}]\n"
		wantRules(t, FromScopes, servers+"paths: {/a: {get: {security: []}}}", "GET "+want+"/a public")
	}
	for value, want := range map[string]string{"1.0": "GET /v1.0/a *", "[1]": `"[1]" must be text or a number`} {
		text := `{"openapi":"3.0.0","servers":[{"url":"/v{v}","variables":{"v":{"default":` + value + `}}}],"paths":{"/a":{"get":{}}}}`
		result, err := Convert([]byte(text), Options{}, profile.Default())
		if err != nil && !strings.Contains(err.Error(), want) || err == nil && !strings.Contains(result.Caddyfile(), want) {
			t.Errorf("%s: got %v and %v, want %s", value, result, err, want)
		}
	}
}

func TestYAMLThatJSONLacks(t *testing.T) {
	wantRules(t, FromScopes, "x-a: &a {security: []}\nx-b: {200: .inf, null: 1, true: <<}\npaths: {/a: {get: {<<: *a}}}", "GET /a public")

	text := "openapi: 3.0.0\na: &a [x, x, x, x, x, x, x, x]\n"
	for name := 'b'; name < 'm'; name++ {
		text += string(name) + ": &" + string(name) + " [" + strings.Repeat("*"+string(name-1)+", ", 8) + "]\n"
	}
	if _, err := Convert([]byte(text), Options{}, profile.Default()); err == nil || !strings.Contains(err.Error(), "aliasing") {
		t.Errorf("aliases that expand without bound gave %v", err)
	}
}
