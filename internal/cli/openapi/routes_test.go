package openapi

import (
	"os"
	"strings"
	"testing"

	"gatepost/internal/profile"
)

func TestShop(t *testing.T) {
	text, err := os.ReadFile("testdata/shop.yaml")
	if err != nil {
		t.Fatal(err)
	}
	result, err := Convert(text, Options{}, profile.Default())
	if err != nil {
		t.Fatal(err)
	}
	got := result.Caddyfile() + strings.Join(result.MissingAbilities, " ") + "\n"
	for _, note := range result.Notes {
		got += note.Operation + " " + string(note.Kind) + "\n"
	}
	const want = `routes {
	GET /api/v1/a%20%22b%22 orders:read
	GET /api/v1/either a|b
	* /api/v1/elsewhere *
	GET /api/v1/files/*.png public
	GET /api/v1/health public
	GET /api/v1/offers a optional
	GET /api/v1/orders/export *
	GET /api/v1/orders/* orders:read
	PUT,PATCH /api/v1/orders/* orders:write
	DELETE /api/v1/orders/* *
	GET /api/v1/reports/*.csv a
	GET /api/v1/reports/*.pdf b
	GET,PUT /api/v1/scope *
	POST /shared orders:read
}
orders:read a b orders:write
GET /a/../b unusable_path
* /elsewhere unresolved_reference
GET /offers optional_security
GET /orders/export no_scopes
DELETE /orders/{id} several_scopes
GET /scope unusable_scope
PUT /scope unusable_scope
`
	if got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestSmallDocuments(t *testing.T) {
	const twoServers = `{"openapi":"3.0.3","servers":[{"url":"/v1"},{"url":"/v2"}],"paths":{"/a":{"get":{}}}}`
	for _, c := range []struct{ text, base, want string }{
		{`{"swagger":"2.0","basePath":"\/v2","paths":{"\/a":{"get":{"security":[{"o":["scim"]}]}}}}`, "", "GET /v2/a scim"},
		{"swagger: 2.0\npaths: {/: {get: {}}}", "", "GET / *"},
		{twoServers, "", "choose with --base-path"},
		{twoServers, "/", "GET /a *"},
		{twoServers, "v3/", "GET /v3/a *"},
		{"openapi: 3.0.0\npaths: {/a: {get: {security: []}}, /A/: {get: {}}}", "", "{\n\tGET /A *\n}"},
		{"openapi: 3.0.0\npaths: {/a: {$ref: '#/paths/~1a'}}", "", "* /a *"},
		{"openapi: 3.0.0", "", "no operations"},
		{"openapi: 3.0.0\npaths: {/a: {get: {security: [null]}}}", "", "GET /a *"},
		{"openapi: 3.0.0\npaths: {/a: {get: {security: yes}}}", "", `path "/a": GET`},
		{"a: [", "", "neither JSON nor YAML"},
		{"", "", "not an OpenAPI document"},
	} {
		result, err := Convert([]byte(c.text), Options{BasePath: c.base}, profile.Default())
		var got string
		if err != nil {
			got = err.Error()
		} else {
			got = result.Caddyfile()
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%s: got %q, want %q", c.text, got, c.want)
		}
	}
}
