package cli

import (
	"path/filepath"
	"slices"
	"testing"
)

const taggedDocument = `openapi: 3.0.3
paths:
  /orders: {get: {tags: [Orders]}, post: {tags: [Orders]}}
  /users: {get: {}}
`

func TestFromOpenAPIWithTagsFillsTheProfile(t *testing.T) {
	s := &shell{t: t, env: map[string]string{}, stdin: taggedDocument}
	s.ok("routes from-openapi -", "GET,POST /orders *", "3 of 3 operations need a * token; try --abilities-from tags")

	const fromTags = "routes from-openapi - --abilities-from tags"
	s.ok(fromTags, "POST /orders orders:write", "include orders:read, orders:write; --add-to-profile", "admin API also uses users:read")

	path := filepath.Join(t.TempDir(), "acme.json")
	s.ok(fromTags+" --add-to-profile "+path, "Added orders:read, orders:write to", "GATEPOST_PROFILE")
	s.env["GATEPOST_PROFILE"] = path
	s.ok("profile show", "orders:write", "hardware:read")
	s.ok(fromTags+" --add-to-profile "+path, "has every ability")

	s.stdin += "  /jobs: {get: {}}\n"
	got := decode[derivedRoutes](s, fromTags+" --add-to-profile "+path, `"missing_abilities": []`)
	if !slices.Equal(got.AddedAbilities, []string{"jobs:read"}) || len(got.Routes) != 4 || len(got.Warnings) != 1 {
		t.Errorf("added %v, with %+v", got.AddedAbilities, got.Result)
	}
}

func TestFromOpenAPIRefusesBadFlags(t *testing.T) {
	s := &shell{t: t, env: map[string]string{}, stdin: taggedDocument}
	s.fails("routes from-openapi - --abilities-from paths", `"paths" must be scopes or tags`)
	s.fails("routes from-openapi - --add-to-profile --json", "needs the name of a file")
	s.fails("routes from-openapi - --add-to-profile "+t.TempDir(), "is not a regular file")
}
