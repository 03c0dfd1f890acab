package setup

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gatepost/internal/cli/openapi"
	"gatepost/internal/testenv"
)

func shop(dir string) Options {
	return Options{Dir: dir, Name: "shop", Site: "localhost:8080", Upstream: ":8000", AdminListen: "127.0.0.1:9465", RelayListen: "127.0.0.1:9464"}
}

func TestNamesGiveThePrefixes(t *testing.T) {
	for name, want := range map[string]string{"shop": "shop_ X-Shop-", "My-Shop": "my-shop_ X-My-Shop-", "my_shop2": "my_shop2_ X-My-Shop2-"} {
		if p := newProfile(name, nil); CheckName(name) != nil || p.TokenPrefix+" "+p.HeaderPrefix != want {
			t.Errorf("%s gave %s and %s, %v", name, p.TokenPrefix, p.HeaderPrefix, CheckName(name))
		}
	}
	for _, name := range []string{"", "my shop", "shop_", "1shop", "café", "tok", "whsec", "forwarded", "real", strings.Repeat("a", 25)} {
		if CheckName(name) == nil {
			t.Errorf("%q was accepted", name)
		}
	}
}

func TestAbilitiesComeFromScopesOrElseTags(t *testing.T) {
	const scoped = `"/orders": {"get": {"tags": ["Sales"], "security": [{"o": ["orders.read"]}, {"o": ["events:write"]}]}}`
	for name, c := range map[string]struct {
		paths, from string
		want        []string
	}{
		"scopes":              {scoped, "", []string{"GET /orders shop-events:write|orders.read"}},
		"chosen tags":         {scoped, "tags", []string{"GET /orders sales:read"}},
		"two scopes together": {`"/a": {"delete": {"tags": ["A"], "security": [{"o": ["admin", "write"]}]}}`, "", []string{"DELETE /a *"}},
		"tags": {
			`"/health": {"get": {"security": []}}, "/users": {"post": {"tags": ["Users"]}}`, "",
			[]string{"GET /health public", "POST /users users:write"},
		},
		"names of the admin API": {
			`"/events": {"get": {}, "post": {}}, "/hooks": {"get": {"tags": ["Webhooks"]}}, "/x": {"get": {"tags": ["Shop Webhooks"]}}`, "",
			[]string{"GET /events shop-events:read", "POST /events shop-events:write", "GET /hooks shop-shop-webhooks:read", "GET /x shop-webhooks:read"},
		},
	} {
		m, err := mapFromOpenAPI([]byte(`{"openapi": "3.0.0", "paths": {`+c.paths+`}}`), openapi.Options{AbilitiesFrom: c.from}, "shop")
		if slices.Sort(m.lines); err != nil || !slices.Equal(m.lines, slices.Sorted(slices.Values(c.want))) {
			t.Errorf("%s: got %q, %v", name, m.lines, err)
		}
		app := newProfile("shop", m.abilities)
		if _, err := encodeProfile(app); err != nil || len(app.SharedAbilities()) > 0 {
			t.Errorf("%s: the profile shares %q with the admin API, %v", name, app.SharedAbilities(), err)
		}
	}
}

func TestAnAbilityGetsAnExamplePathThatItOpens(t *testing.T) {
	const paths = `"/a/{id}": {"get": {"tags": ["A"]}}, "/a/all": {"get": {"tags": ["A"]}, "post": {"tags": ["A"]}}, "/b/{id}": {"get": {"tags": ["B"]}}`
	m := testenv.Must(mapFromOpenAPI([]byte(`{"openapi": "3.0.0", "paths": {`+paths+`}}`), openapi.Options{}, "shop"))
	got := map[string]string{}
	for _, ability := range m.abilities {
		got[ability.Name] = ability.Path
	}
	if want := map[string]string{"a:read": "/a/all", "a:write": "", "b:read": ""}; !maps.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	if shortcuts := newProfile("shop", m.abilities).AppAbilities(); len(shortcuts) != len(got) {
		t.Errorf("the pages' shortcuts would grant %q, which goes beyond the app", shortcuts)
	}
}

func TestWriteLeavesNothingBehindWhenAFileAppears(t *testing.T) {
	dir := t.TempDir()
	plan, target := testenv.Must(NewPlan(shop(dir))), filepath.Join(t.TempDir(), "elsewhere")
	if err := os.Symlink(target, filepath.Join(dir, CaddyfileName)); err != nil {
		t.Fatal(err)
	}
	if _, err := plan.Write(); err == nil || !strings.Contains(err.Error(), "never overwrites") {
		t.Errorf("got %v", err)
	}
	if left := testenv.Must(os.ReadDir(dir)); len(left) != 1 || exists(target) {
		t.Errorf("left %v; the link was followed: %t", left, exists(target))
	}
}

func TestUndoRemovesOnlyWhatWriteCreated(t *testing.T) {
	parent := t.TempDir()
	testenv.Must(testenv.Must(NewPlan(shop(filepath.Join(parent, "a", "b")))).Write())()
	if left, err := os.ReadDir(parent); err != nil || len(left) != 0 {
		t.Errorf("left %v, %v", left, err)
	}
}

func TestDirectoriesThatACaddyfileCannotName(t *testing.T) {
	for _, dir := range []string{" ", "a{b}", "a#b", `a"b`, `a\b`, "a|b", "a\nb", "a\xffb"} {
		if CheckDir(dir) == nil {
			t.Errorf("%q was accepted", dir)
		}
	}
	plan := testenv.Must(NewPlan(shop("/" + strings.Repeat("d", 100))))
	if len(plan.Warnings) != 1 || !strings.Contains(plan.Warnings[0], "localhost:2019") {
		t.Errorf("a path too long for a socket gave the warnings %q", plan.Warnings)
	}
}
