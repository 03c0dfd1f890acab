package routes

import (
	"net/url"
	"slices"
	"strings"
	"testing"

	"gatepost/internal/testenv"
)

// demanded lists the abilities that a GET needs, or gives the error. "a > b" is a
// request for a that was rewritten to b.
func demanded(router *Router, request string) string {
	sent, rewritten, wasRewritten := strings.Cut(request, " > ")
	target, original := testenv.Must(url.ParseRequestURI(sent)), (*url.URL)(nil)
	if wasRewritten {
		target, original = testenv.Must(url.ParseRequestURI(rewritten)), target
	}
	d, err := router.Demand("GET", target, original)
	if err != nil {
		return err.Error()
	}
	var needs []string
	for _, r := range append(d.others, d.Reading) {
		if !r.Route.IsPublic() {
			needs = append(needs, r.Route.Needs())
		}
	}
	slices.Sort(needs)
	return strings.Join(slices.Compact(needs), " ")
}

func wantDemands(t *testing.T, suffixes string, rules []string, cases map[string]string) {
	t.Helper()
	router := &Router{
		Routes:              testenv.Must(NewRouteMap(routesFrom(rules...), nil)),
		FormatSuffixes:      testenv.Must(ParseFormatSuffixes(strings.Fields(suffixes))),
		AllowEncodedSlashes: true,
	}
	for request, want := range cases {
		if got := demanded(router, request); got != want {
			t.Errorf("%s needs %q, want %q", request, got, want)
		}
	}
}

var suffixRules = []string{
	"GET /items/** read", "GET /items/export export", "GET /items/*/log log", "GET /items/export.xml feed", "GET /items/*.pdf pdf",
	"GET /items/*:run run", "GET /files/* files", "GET /docs/** public", "GET /docs index",
}

func TestASuffixNeverDodgesARule(t *testing.T) {
	wantDemands(t, "", suffixRules, map[string]string{
		"/items/1.json": "read", "/items/exported.json": "read", "/items/export.json/more": "read",
		"/items/export.json": "export read", "/items/EXPORT.Json/": "export read", "/items/export%2Ejson": "export read",
		"/items/export.json;v=1": "export read", "/items/export.": "export read", "/items/export.tar.gz": "export read",
		"/items/export.desk@example.com": "read", "/items/1/log.csv": "log read", "/items/7:run.json": "read run", "/docs/.json": "index",
		"/items/export.xml": "feed", "/items/export.pdf": "pdf", "/items/a.b:run": "run", "/items/export.b:run": "export run", "/files/.env": "files",
		"/items.json": "* read", "/items/a%2Flog.json": "log read",
	})
}

func TestFormatSuffixesOpenOnlyWhatTheyList(t *testing.T) {
	wantDemands(t, "json XML", suffixRules, map[string]string{
		"/items.json": "read", "/items.Xml": "read", "/items.csv": "* read", "/items.csv.json": "*", "/other.json": "*",
		"/items/export.json": "export", "/items/export.csv": "export read", "/items/export.xml": "feed", "/docs/.json": "index",
	})
	wantDemands(t, "off", suffixRules, map[string]string{"/items/export.json": "read", "/items.json": "*"})
	for _, bad := range []string{".json", "json,xml", "json off", "OFF", strings.Repeat("a ", 101)} {
		if _, err := ParseFormatSuffixes(strings.Fields(bad)); err == nil {
			t.Errorf("format_suffixes %s was accepted", bad)
		}
	}
}

func TestAFrontControllerNeverDodgesARule(t *testing.T) {
	wantDemands(t, "", []string{
		"* /** public", "* /api/** api", "GET /api/users/** users", "GET /api/users/export export", "GET / home",
		"GET /shop/api/** shop", "GET /admin.php/** admin",
	}, map[string]string{
		"/index.php/api/users": "users", "/INDEX.PHP/api/users": "users", "/index%2Ephp/api/users": "users", "/app.php/api/users": "users",
		"/index.php;a/api/users": "users", "/index.phpapi/users": "users", "/index.php/api/users/export.json": "export users",
		"/shop/index.php/api/users": "shop users", "/a.php/index.php/api/users/b.php": "users", "/index.php": "home",
		"/index.php/login": "", "/contact.php": "", "/api/users/a.php": "users", "/admin.php/settings": "admin",
		"/admin.php/api/users": "admin users", strings.Repeat("/a.php", 9): errManyScripts.Error(),
	})
}

func TestARuleThatNamesTheScriptStandsInForUnmappedRoutes(t *testing.T) {
	wantDemands(t, "", []string{
		"GET /remote.php/dav/** files", "GET /dav/** other", "GET /dav/keys keys", "GET /repo/*/raw raw", "GET /*/feed feed", "GET /src/** src",
	}, map[string]string{
		"/remote.php/dav/a": "files", "/remote.php/dav/keys": "files keys", "/index.php/dav/a": "* other",
		"/index.php/feed": "* feed", "/src/index.php/history": "src", "/src/index.php": "src",
	})
}

func TestARewriteToAScriptIsJudgedByWhatTheClientSent(t *testing.T) {
	rules := []string{"GET /users/** users", "GET /docs/** public", "GET /admin/** admin", "GET /report.php report"}
	wantDemands(t, "", rules, map[string]string{
		"/users/1 > /index.php": "users", "/docs > /index.php": "", "/other > /index.php": "*", "/users/index.php > /index.php": "users",
		"/index.php/users > /index.php": "* users", "/users > /index.php/users": "users", "/docs > /index.php/admin": "admin",
		"/docs > /admin/index.php": "admin", "/docs > /secret.php": "*", "/old > /report.php": "report", "/users > /report.php": "report users",
		"/docs/../users > /index.php": errDotSegment.Error(),
		// Other rewrites are judged by their result.
		"/v2/users > /users": "users", "/v2/users/a.php > /users/a.php": "users", "/admin > /docs": "",
		"/v2/users/index.php > /users/index.php": "users",
	})
	wantDemands(t, "", append(rules, "* /app.php public"), map[string]string{
		"/v2/app.php > /app.php": "", "/users/app.php > /app.php": "users", "/other > /app.php": "*",
	})
	wantDemands(t, "", append(rules, "* /index.php public"), map[string]string{"/users > /index.php": "users", "/other > /index.php": "*"})
}
