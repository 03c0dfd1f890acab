package explain

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"gatepost/internal/identity"
	"gatepost/internal/identity/routes"
	"gatepost/internal/profile"
)

// readWith reads a Caddyfile with only the given shell scripts on PATH. The tests in e2e run a real Caddy.
func readWith(t *testing.T, scripts map[string]string) ([]identity.RouteMap, error) {
	dir := t.TempDir()
	t.Setenv("PATH", dir)
	scripts["Caddyfile"] = ""
	for name, script := range scripts {
		if err := os.WriteFile(filepath.Join(dir, name), []byte("#!/bin/sh\n"+script), 0o700); err != nil {
			t.Fatal(err)
		}
	}
	return ReadCaddyfile(t.Context(), filepath.Join(dir, "Caddyfile"), profile.Default())
}

func TestHandlersAreFoundAtAnyDepth(t *testing.T) {
	got, err := readWith(t, map[string]string{"caddy": "exit 1", "gatepost-caddy": `echo '{"routes": [{"handle": [
		{"handler": "gatepost", "redis": "redis://:hunter2@localhost", "profile": "shop.json", "app_header": [{"name": "A", "value": "hunter2"}]},
		{"handler": "subroute", "routes": [{"handle": [
			{"handler": "gatepost", "workspace": "acme", "routes": [{"methods": ["GET"], "path": "/a", "ability": "scim", "optional": true}]}]}]}]}]}'`})
	want := []identity.RouteMap{
		{Workspace: "default", AppHeaders: []string{"A"}},
		{Workspace: "acme", Routes: []routes.Route{{Methods: []string{"GET"}, Path: "/a", Ability: "scim", Optional: true}}},
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, error %v", got, err)
	}
}

func TestErrorsNameTheWayOutAndNoSecret(t *testing.T) {
	for want, scripts := range map[string]map[string]string{
		"needs gatepost-caddy":                {},
		"caddy lacks the gatepost module":     {"caddy": `echo 'Error: Caddyfile:2: unrecognized directive: gatepost' >&2; exit 1`},
		"Caddyfile:7: Caddy cannot read this": {"caddy": `echo '{"msg": "Caddyfile:7: unrecognized directive: redis://:hunter2@localhost:6379"}' >&2; exit 1`},
		"Caddyfile: Caddy cannot read this":   {"caddy": `echo hunter2; echo hunter2:1 >&2; exit 1`},
		"no site uses a gatepost block":       {"caddy": `echo '{"password": "hunter2"}'`},
	} {
		if _, err := readWith(t, scripts); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got the error %v, want %q and no password", err, want)
		}
	}
}
