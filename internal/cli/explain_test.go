package cli

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gatepost/internal/identity"
	"gatepost/internal/identity/routes"
	"gatepost/internal/redisdb"
	"gatepost/internal/testenv"
)

func (s *shell) file(name, text string) string {
	path := filepath.Join(s.t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		s.t.Fatal(err)
	}
	return path
}

func (s *shell) mintWith(flags string) (minted identity.MintedTokenJSON) {
	if err := json.Unmarshal([]byte(s.ok("token mint --json --name T --owner 7 "+flags)), &minted); err != nil {
		s.t.Fatal(err)
	}
	return minted
}

// publishMap publishes m with the given rules for every workspace, as a gateway does.
func (s *shell) publishMap(m identity.RouteMap, rules ...string) {
	db := testenv.Must(redisdb.Open(redisdb.Config{URL: s.env["GATEPOST_REDIS_URL"]}))
	defer db.Close()
	m.Workspace = "{labels.2}"
	for _, rule := range rules {
		m.Routes = append(m.Routes, testenv.Must(routes.ParseRoute(strings.Fields(rule))))
	}
	if err := identity.NewGatewayStore(db).PublishRouteMap(s.t.Context(), "gateway", &m); err != nil {
		s.t.Fatal(err)
	}
}

func TestExplainNamesTheRuleAndTheCheck(t *testing.T) {
	s := newShell(t)
	token := s.mintWith("--ability hardware:read --cidr 203.0.113.0/24")
	s.publishMap(identity.RouteMap{}, "GET /api/docs/** public", "GET /api/v1/hardware/** hardware:read", "POST /api/v1/hardware/** hardware:write", "GET /a/* scim")
	const ask, inside = "token explain --path ", " --address 203.0.113.7"
	s.stdin = "Bearer " + token.Plaintext + "\r\n"
	for line, want := range map[string][]string{
		"/api/v1/hardware/1" + inside:                 {"Passes (admitted)", "GET /api/v1/hardware/** hardware:read", token.ID},
		"/api/v1/hardware --method post" + inside:     {"missing_ability", "403 Token lacks ability: hardware:write"},
		"/other" + inside:                             {"No rule matches", "Add a rule"},
		"/api/v1/hardware --address 198.51.100.1":     {"outside_allowlist", "401 Invalid or expired token", "203.0.113.0/24"},
		"/api/v1/hardware":                            {"no address was given"},
		"/api/docs":                                   {"Passes (public)"},
		"/api/v1/hardware/../users":                   {"400 Ambiguous request: the path contains a dot segment"},
		"/api/v1/hardware?_method=" + token.Plaintext: {"method_override"},
	} {
		if out := s.ok(ask+line, want...); strings.Contains(out, token.Plaintext) {
			t.Errorf("%s: shows the token", line)
		}
	}
	s.ok("token list --json", `"last_used_at": null`)
	s.fails(ask+"api --address 1.2.3", "--path: must start", "--address: must be")
	for _, misplaced := range []string{"/ --id ", "/ "} {
		if strings.Contains(s.fails(ask+misplaced+"legacy-secret", "standard input"), "legacy-secret") {
			t.Error("an error quotes the token")
		}
	}
	for stdin, want := range map[string]string{"": "missing_token", "nonsense": "unknown_token"} {
		s.stdin = stdin
		s.ok(ask+"/other", want)
	}
	s.ok("token suspend " + token.ID)
	s.ok(ask+"/other --id "+token.ID, "suspended_token", "token resume "+token.ID)
	s.ok("token revoke " + token.ID)
	s.ok(ask+"/other --id "+token.ID, "revoked_token")

	s.stdin = s.mintWith("--ability scim").Plaintext
	s.ok(ask+"/a/b", "admitted")
	s.ok(ask+"/a/b --workspace acme", "wrong_workspace")
	s.ok(ask+"/a/b%2Fc", "ambiguous_path")
}

func TestExplainKnowsReadingsAndTokenForms(t *testing.T) {
	s := newShell(t)
	token := s.mintWith("--ability software:read --ability software:write").Plaintext
	s.publishMap(identity.RouteMap{
		FormatSuffixes: []string{"json"}, TokenFrom: []routes.TokenSource{{Form: "header", Name: "X-Api-Key"}}, AppHeaders: []string{"Remote-User"},
	}, "GET /software/** software:read|scim optional", "POST,PUT /software/** software:write", "GET /software/export *", "GET /reports/*.pdf audit:read|users:read")
	const ask = "token explain --path "
	for _, c := range []struct {
		stdin, path string
		want        []string
	}{
		{token, "/software.json", []string{"Passes (admitted)", "software:read|scim optional", "the app also gets Remote-User"}},
		{token, "/software.csv", []string{"missing_ability", "list that ending in format_suffixes"}},
		{token, "/software/export.csv", []string{"403 Token lacks ability: *", "route this request as GET /software/export"}},
		{token, "/reports/a.pdf", []string{"needs audit:read or users:read"}},
		{token, "/software/1 --method POST", []string{"Passes", "_method field asks for one of these is refused: PATCH, DELETE"}},
		{"", "/software", []string{"Passes (public)", "the rule is optional"}},
		{"x-api-key: " + token, "/software", []string{"Passes (admitted)"}},
		{"X-Other: " + token, "/software", []string{"Passes (public)", "not enabled", "token_from header X-Other"}},
		{"Authorization: Token " + token, "/other", []string{"missing_token", "not enabled", "token_from scheme Token"}},
		{"Authorization: " + token, "/other", []string{"missing_token", "token_from bare"}},
	} {
		s.stdin = c.stdin
		if out := s.ok(ask+c.path, c.want...); strings.Contains(out, token) {
			t.Errorf("%s: shows the token", c.path)
		}
	}
}

func TestExplainGoesByThePublishedMaps(t *testing.T) {
	s := newShell(t)
	db, err := redisdb.Open(redisdb.Config{URL: s.env["GATEPOST_REDIS_URL"]})
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	publish := func(handler, workspace, mode, path, ability string) *identity.RouteMap {
		m := &identity.RouteMap{Workspace: workspace, Mode: mode, Routes: []routes.Route{{Methods: []string{"GET"}, Path: path, Ability: ability}}}
		if err := identity.NewGatewayStore(db).PublishRouteMap(t.Context(), handler, m); err != nil {
			t.Fatal(err)
		}
		return m
	}
	ask := "token explain --json --path /a --id " + s.mintWith("--ability scim").ID
	publish("other workspace", "acme", "", "/a", "public")
	s.ok(ask, `"undecided"`, `"passes": false`)

	publish("one", "default", "", "/a", "scim")
	publish("two", "default", "", "/a", "scim")
	publish("other paths", "default", "", "/b", "scim")
	shadow := publish("shadow", "{labels.2}", "shadow", "/a", "audit:read")
	if out := s.ok(ask, `"handlers": 2`, "Once enforced, it gets 403"); strings.Count(out, `"outcome"`) != 2 || strings.Contains(out, "false") {
		t.Errorf("want two verdicts that pass, got %s", out)
	}
	if err := identity.NewGatewayStore(db).WithdrawRouteMap(t.Context(), "shadow", shadow); err != nil {
		t.Fatal(err)
	}
	if out := s.ok(ask); strings.Contains(out, "shadow") {
		t.Errorf("a withdrawn map still counts: %s", out)
	}
}

func TestProfileShapesHelpCompletionAndTokens(t *testing.T) {
	s := newShell(t)
	flag := " --profile " + s.file("acme.json", `{"token_prefix":"acme_","abilities":["orders:read"]}`)
	if help := s.ok("token mint --help"+flag, "--ability orders:read"); strings.Contains(help, "hardware") {
		t.Errorf("the help names the default profile's abilities: %s", help)
	}
	s.ok("__complete token mint"+flag+" --ability o", "orders:read")
	s.ok("token mint --name T --owner 7 --ability orders:read"+flag, "acme_")
	s.fails("token mint --name T --owner 7 --ability scim"+flag, "choose from orders:read")
	s.env["GATEPOST_PROFILE"] = s.file("shown.json", s.ok("profile show"+flag, "the admin API asks for webhooks:read"))
	s.ok("profile show", `"acme_"`)
	s.fails("token list --profile missing.json", "profile missing.json")
}
