package routes

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"gatepost/internal/testenv"
)

func routesFrom(lines ...string) []Route {
	routes := make([]Route, len(lines))
	for i, line := range lines {
		routes[i] = testenv.Must(ParseRoute(strings.Fields(line)))
		routes[i].Source = fmt.Sprintf("line %d", i+1)
	}
	return routes
}

func TestRouteMapPrecedence(t *testing.T) {
	m, err := NewRouteMap(routesFrom(
		"* /** rest", "GET /a/** under-a", "GET /a exact", "HEAD /a head", "* /a any",
		"GET /*/b/c late-literal", "DELETE /a/* one", "GET /Caf%C3%A9/ decoded",
	), nil)
	if err != nil {
		t.Fatal(err)
	}
	for request, want := range map[string]string{
		"GET /": "rest", "GET /a": "exact", "GET /A;v=1/": "exact", "HEAD /a": "head", "PURGE /a": "any",
		"HEAD /a/b": "under-a", "GET /a/b/c": "under-a", "GET /x/b/c": "late-literal", "delete /a/b": "one",
		"DELETE /a/b/c": "rest", "GET /ab": "rest", "GET /café": "decoded", "GET /cafÉ": "rest",
		"GET /" + strings.Repeat("a", 300): "rest",
	} {
		method, path, _ := strings.Cut(request, " ")
		if got := m.Match(method, path).Ability; got != want {
			t.Errorf("%s matched %s, want %s", request, got, want)
		}
	}
}

func TestWildcardsInsideASegment(t *testing.T) {
	rules := []string{
		"GET /r/* any", "GET /r/*.pdf pdf", "GET /r/*.* dotted", "GET /r/secret-* secret", "GET /r/q1.pdf literal",
		"GET /r/*.pdf/pages pages", "GET /r/*:run run", "GET /r/ab* prefix", "GET /r/*yz suffix",
	}
	for range 2 {
		m := testenv.Must(NewRouteMap(routesFrom(rules...), nil))
		for path, want := range map[string]string{
			"/r/a.pdf": "pdf", "/r/A.PDF;v=1/": "pdf", "/r/a.pdf.pdf": "pdf", "/r/.pdf": "any", "/r/a.pdfx": "dotted", "/r/a.": "any",
			"/r/secret-a.pdf": "secret", "/r/secret-": "any", "/r/q1.pdf": "literal", "/r/q1.pdf/pages": "pages", "/r/a/b.pdf": "*",
			"/r/7:run": "run", "/r/7:runs": "any", "/r/abyz": "prefix", "/r/" + strings.Repeat("x", 999) + ".pdf": "pdf",
		} {
			if got := m.Match("GET", path).Needs(); got != want {
				t.Errorf("%s matched %s, want %s", path, got, want)
			}
		}
		slices.Reverse(rules)
	}
}

func TestSegmentMatchingAgreesWithARegularExpression(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		pattern := rapid.StringMatching(`[ab]{0,2}(\*[ab]{1,2}){0,3}\*?`).Draw(t, "pattern")
		model := regexp.MustCompile("(?i)^" + strings.ReplaceAll(pattern, "*", ".+") + "$")
		for _, name := range rapid.SliceOfN(rapid.StringMatching(`[abAB]{1,8}`), 30, 30).Draw(t, "names") {
			if got := segmentMatches(pattern, name); got != model.MatchString(name) {
				t.Fatalf("%s matches %s: got %v", pattern, name, got)
			}
		}
	})
}

func TestRouteMistakes(t *testing.T) {
	for rule, want := range map[string]string{
		"FETCH /x read":          `unknown method "FETCH"`,
		"GET, /x read":           `unknown method ""`,
		"GET,* /x read":          "stand alone",
		"GET,get /x read":        "named twice",
		"GET /x raed":            `unknown ability "raed"`,
		"GET x read":             "does not start with a slash",
		"GET /x/**/y *":          "** before its end",
		"GET /x** *":             "** inside",
		"GET /x read|raed":       `unknown ability "raed"`,
		"GET /x read|":           "empty part",
		"GET /x read|public":     "end the rule with the word optional",
		"GET /x public optional": "cannot be optional",
		"GET /%2A *":             "encoded *",
		"GET /x/{id} *":          "placeholder",
		"GET /x?y *":             "query",
		"GET /x%3By *":           "parameters",
		"GET /x% *":              "not a valid URL path",
		"GET /x/../y *":          "dot segment",
		"PUT,GET /A/ *":          `ties with "GET,POST /a read" (line 1) for method GET`,

		"GET " + strings.Repeat("/x", 65) + " *":  "more than 64 segments",
		"GET /" + strings.Repeat("x", 256) + " *": "over 255 bytes",
	} {
		_, err := NewRouteMap(routesFrom("GET,POST /a read", rule), func(a string) error {
			if a != "read" {
				return fmt.Errorf("unknown ability %q", a)
			}
			return nil
		})
		if err == nil || !strings.HasPrefix(err.Error(), "line 2: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want line 2 and %q", rule, err, want)
		}
	}
}

// modelRank is the route map's contract written the slow way: nil if the rule
// does not match, and otherwise a rank of which the least wins.
func modelRank(r Route, method string, segments []string) []int {
	var rank []int
	pattern := strings.Fields(strings.ReplaceAll(r.Path, "/", " "))
	open := slices.Contains(pattern, "**")
	if !open && len(pattern) != len(segments) {
		return nil
	}
	for i, p := range pattern {
		switch {
		case p == "**":
			rank = append(rank, 2)
		case i >= len(segments):
			return nil
		case p == "*":
			rank = append(rank, 1)
		case strings.EqualFold(p, strings.Split(segments[i], ";")[0]):
			rank = append(rank, 0)
		default:
			return nil
		}
	}
	if !open {
		rank = append(rank, 0)
	}
	switch {
	case slices.Contains(r.Methods, method):
		return append(rank, 0)
	case method == "HEAD" && slices.Contains(r.Methods, "GET"):
		return append(rank, 1)
	case r.Methods[0] == "*":
		return append(rank, 2)
	}
	return nil
}

func modelTie(a, b Route) bool {
	return strings.EqualFold(a.Path, b.Path) && slices.ContainsFunc(a.Methods, func(m string) bool { return slices.Contains(b.Methods, m) })
}

func drawRoute(t *rapid.T) Route {
	segments := rapid.SliceOfN(rapid.SampledFrom([]string{"a", "A", "b", "*"}), 0, 3).Draw(t, "pattern")
	if rapid.Bool().Draw(t, "open") {
		segments = append(segments, "**")
	}
	methods := rapid.SampledFrom([]string{"*", "GET", "HEAD", "POST", "GET,POST"}).Draw(t, "methods")
	return Route{Methods: strings.Split(methods, ","), Path: "/" + strings.Join(segments, "/")}
}

func TestRouteMapAgreesWithModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var routes []Route
		for i, r := range rapid.SliceOfN(rapid.Custom(drawRoute), 1, 30).Draw(t, "routes") {
			r.Ability = fmt.Sprint(i)
			tied := slices.ContainsFunc(routes, func(other Route) bool { return modelTie(r, other) })
			if _, err := NewRouteMap(append(slices.Clone(routes), r), nil); (err != nil) != tied {
				t.Fatalf("adding %v: error %v, but the model says tie = %v", r, err, tied)
			}
			if !tied {
				routes = append(routes, r)
			}
		}
		m, err := NewRouteMap(rapid.Permutation(routes).Draw(t, "order"), nil)
		if err != nil {
			t.Fatal(err)
		}
		for range 20 {
			checkAgainstModel(t, m, routes)
		}
	})
}

func checkAgainstModel(t *rapid.T, m *RouteMap, routes []Route) {
	method := rapid.SampledFrom([]string{"GET", "HEAD", "POST", "PURGE"}).Draw(t, "method")
	segments := rapid.SliceOfN(rapid.SampledFrom([]string{"a", "B", "a;v=1", "c", "*"}), 0, 4).Draw(t, "path")
	path := "/" + strings.Join(segments, "/")
	if path != "/" && rapid.Bool().Draw(t, "slash") {
		path += "/"
	}
	var got, want string
	var best []int
	for _, r := range routes {
		if rank := modelRank(r, method, segments); rank != nil && (best == nil || slices.Compare(rank, best) < 0) {
			best, want = rank, r.String()
		}
	}
	if r := m.Match(method, path); r != nil {
		got = r.String()
	}
	if got != want {
		t.Fatalf("%s %s matched %q, the model says %q", method, path, got, want)
	}
}
