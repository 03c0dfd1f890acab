package openapi

import (
	"strings"
	"testing"

	"gatepost/internal/profile"
)

func TestAbilitiesFromTags(t *testing.T) {
	for tags, want := range map[string]string{
		"[Orders]": "orders", "[Pull Requests, Beta]": "pull-requests", "[' Café / Menu! ']": "cafe-menu", "[core_v1]": "core_v1",
		"[public]": "public", "[default, v1, Orders]": "orders", "['a|b optional']": "a-b-optional", "[2FA]": "2fa",
		"[]": "path", "null": "path", "[null]": "path", "['*']": "path", "[2024]": "path", "[订单 list]": "path",
		"[" + strings.Repeat("x", 114) + "]": strings.Repeat("x", 114), "[" + strings.Repeat("x", 115) + "]": "path",
	} {
		wantRules(t, FromTags, "paths: {/path: {get: &op {tags: "+tags+"}, head: *op, post: *op, delete: *op}}",
			"GET,HEAD /path "+want+":read; POST,DELETE /path "+want+":write")
	}
}

func TestAbilitiesFromPaths(t *testing.T) {
	for _, c := range []struct{ base, path, want string }{
		{"/", "/api/v2/issues.{format}", "/api/v2/issues.* issues:read"},
		{"/", "/rest/2.0/{tenant}/Jobs:list", "/rest/2.0/*/Jobs:list jobs:read"},
		{"/", "/index.php/v1beta2/2024-01-01/videos", "/index.php/v1beta2/2024-01-01/videos videos:read"},
		{"/", "/.well-known/keys", "/.well-known/keys well-known:read"},
		{"/shop", "/orders", "/shop/orders orders:read"},
		{"/api/orders", "/{id}.json", "/api/orders/*.json orders:read"},
		{"/api", "/{id}", "/api/* *; no_tag"},
	} {
		wantRules(t, FromTags, "servers: [{url: "+c.base+"}]\npaths: {'"+c.path+"': {get: {}}}", "GET "+c.want)
	}
}

func TestTagsLeaveAnonymousAccessToSecurity(t *testing.T) {
	wantRules(t, FromTags, "paths: {/a: {get: {security: []}}}", "GET /a public")
	wantRules(t, FromTags, "paths: {/a: {get: {security: [{}, {key: []}]}}}", "GET /a a:read optional; optional_security")
	wantRules(t, FromTags, "paths: {'/a?b': {get: {security: []}}}", "GET /a a:read; wider_path")
	wantRules(t, FromTags, "paths: {/a: {get: {$ref: a.yaml}}}", "GET /a *; unresolved_reference")
}

func TestBadTagsMatterOnlyWhenTheyAreUsed(t *testing.T) {
	const body = "paths: {/a: {get: {tags: Orders}}}"
	convert(t, FromScopes, body)
	_, err := Convert([]byte("openapi: 3.0.0\n"+body), Options{AbilitiesFrom: FromTags}, profile.Default())
	if err == nil || !strings.Contains(err.Error(), `path "/a": GET: tags must be a list`) {
		t.Errorf("got %v", err)
	}
}

func TestWarnings(t *testing.T) {
	for _, c := range []struct{ from, item, want string }{
		{FromScopes, "get: {}, put: {}, post: {security: []}", "2 of 3 operations need a * token; try --abilities-from tags"},
		{FromScopes, "get: {}, post: {security: []}", ""},
		{FromScopes, "get: {$ref: a.yaml}", ""},
		{FromScopes, "get: {security: [{o: [a]}, {o: ['audit:read']}]}", "admin API also uses audit:read,"},
		{FromTags, "get: {tags: [Users]}, put: {tags: [users]}", "admin API also uses users:read, users:write,"},
		{FromTags, "get: {tags: [Events]}", ""},
		{FromTags, "get: {security: [{o: [admin]}]}, put: {}", "the scopes of 1 of 2 operations were ignored"},
		{FromTags, "get: {tags: [C++]}, put: {tags: ['C#']}", `the tags "C++" and "C#" both give`},
	} {
		got := convert(t, c.from, "paths: {/a: {"+c.item+"}}").Warnings
		if c.want == "" && len(got) > 0 || c.want != "" && (len(got) != 1 || !strings.Contains(got[0], c.want)) {
			t.Errorf("%s: got %q, want %q", c.item, got, c.want)
		}
	}
}
