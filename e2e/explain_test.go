package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

func TestExplainReadsACaddyfileAsCaddyDoes(t *testing.T) {
	t.Parallel()
	w, dir := newWorld(t), t.TempDir()
	stack.Binary(t, "gatepost-caddy") // explain finds it beside gatepost
	file := func(name, text string) string {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	block := func(lines string) string { return "gatepost {\nredis redis://:hunter2@127.0.0.1\n" + lines + "\n}\n" }
	rules := file("a map.routes", "# A comment\nroutes {\n\tGET \"/a/*\" {$ABILITY:scim} # comment\n}\n")
	shop := file("shop.json", `{"abilities": ["orders:read"]}`)
	options := "format_suffixes json\napp_header X-Key hunter2\nimport *.routes"
	token := w.Mint(ownerID, "scim")
	for want, args := range map[string][]string{
		"GET /api/v1/hardware/** hardware:read": {filepath.Join(testenv.Root(t), "Caddyfile"), "--path", hardwarePath},
		"The rule needs scim":                   {rules},
		"The rule needs users:read":             {file("variable", "routes {\nGET /a/* {$SET_ABILITY:scim}\n}")},
		"The rule needs orders:read":            {file("profile", "routes {\nGET /a/* orders:read\n}"), "--profile", shop},
		"ambiguous_path":                        {rules, "--path", "/a/b%2Fc"},
		"Passes (admitted)":                     {file("block", block("import \""+rules+"\""))},
		"No rule matches":                       {file("unused", "(open) {\n"+block("routes {\nGET /a/* public\n}")+"}\n:80 {\n"+block("")+"}")},
		"the app also gets X-Key":               {file("nested", "(guard) {\n"+block(options)+"}\n:80 {\nhandle /a/* {\nroute {\nimport guard\n}\n}\n}"), "--path", "/a/b.json"},
		"but this has 2, at " + dir + "/bad:2":  {file("bad", "routes {\nGET /a\n}")},
		"stray:2: Caddy cannot read this":       {file("stray", ":80 {\nhunter2\n}")},
	} {
		got := w.With("SET_ABILITY=users:read").Try(append([]string{"token", "explain", "--id", token.ID, "--path", "/a/b", "--caddyfile"}, args...)...)
		if out := got.Stdout + got.Stderr; !strings.Contains(out, want) || strings.Contains(out, "hunter2") {
			t.Errorf("%v: want %q and no password in:\n%s", args, want, out)
		}
	}
	if out := w.Run("token", "explain", "--path", "/a/b", "--workspace", "acme", "--caddyfile", rules); !strings.Contains(out, "GET /a/* scim") {
		t.Errorf("a routes block does not hold in another workspace:\n%s", out)
	}
}
