package override_test

import (
	"strings"
	"testing"

	"gatepost/internal/identity/routes/override"
)

// scan reads a whole body in chunks of the given size.
func scan(contentTypes []string, body string, size int) override.Methods {
	s := override.NewScanner(contentTypes)
	if s == nil {
		return 0
	}
	for ; body != ""; body = body[min(size, len(body)):] {
		s.Scan([]byte(body[:min(size, len(body))]))
	}
	s.End()
	return s.Found()
}

// show writes a set as the test cases do.
func show(m override.Methods) string {
	if m == override.All {
		return "all"
	}
	return strings.Join(m.Names(), " ")
}

func TestBodies(t *testing.T) {
	for _, c := range cases {
		for _, size := range []int{1, 2, 3, 7, 64, 1 << 20} {
			if got := show(scan(c.types(), c.body, size)); got != c.want {
				t.Errorf("%q with the body %.300q in chunks of %d asks for %q, want %q", c.contentType, c.body, size, got, c.want)
				break
			}
		}
	}
}

var queries = map[string]string{
	"":                            "",
	"page=2&shipping_method=post": "",
	"q=_method%3DDELETE":          "",
	"_method[]=DELETE":            "",
	"_method=put":                 "PUT",
	"a=1&%20.method%00x=%44ELETE": "DELETE",
	"_method=GET;_method=PURGE":   "GET *",
}

func TestInQuery(t *testing.T) {
	for query, want := range queries {
		if got := show(override.InQuery(query)); got != want {
			t.Errorf("%q asks for %q, want %q", query, got, want)
		}
	}
}

func TestInHeader(t *testing.T) {
	for header, want := range map[string]string{
		"":             "",
		" delete\t":    "DELETE",
		"PUT, DELETE,": "PUT DELETE",
		"M-SEARCH":     "*",
		"optıons":      "all",
	} {
		if got := show(override.InHeader(header)); got != want {
			t.Errorf("%q asks for %q, want %q", header, got, want)
		}
	}
}

func TestNamesHaveAFixedOrder(t *testing.T) {
	const want = "GET HEAD POST PUT PATCH DELETE OPTIONS QUERY TRACE CONNECT *"
	if got := strings.Join(override.All.Names(), " "); got != want {
		t.Errorf("All lists %q, want %q", got, want)
	}
	for name := range strings.FieldsSeq(want) {
		if got := show(override.InHeader(name)); got != name {
			t.Errorf("%s asks for %q", name, got)
		}
	}
}

func TestOtherTypesNeedNoScanner(t *testing.T) {
	for _, contentType := range []string{"text/plain", "application/octet-stream", "application/grpc", "application/x-ndjson", "image/png"} {
		if override.NewScanner([]string{contentType}) != nil {
			t.Errorf("%s gets a scanner", contentType)
		}
	}
}

func TestDone(t *testing.T) {
	for r, want := range map[request]bool{
		{"application/grpc+json", "\x00"}: true,
		{jsonType, " ["}:                  true,
		{jsonType, `{"a":{"b":"}"}}`}:     true,
		{jsonType, `{"a":{"b":"}"}`}:      false,
		{jsonType, " \n"}:                 false,
		{formType + "; x=/json", "a"}:     false,
		{formType, "_method=PUT&"}:        false,
		{formType, "_method=%FF"}:         true,
		{multipartType, deleteWith("B")}:  false, // PHP reads on after the final delimiter.
	} {
		s := override.NewScanner(r.types())
		s.Scan([]byte(r.body))
		if s.Done() != want {
			t.Errorf("after %q, Done is %t", r, s.Done())
		}
		if s.End(); !s.Done() {
			t.Errorf("after %q and End, the scanner is not done", r)
		}
	}
}

func TestLongValuesAreDecidedWithinLag(t *testing.T) {
	for start, filler := range map[request]string{
		{formType, "_method="}:                               "%41",
		{jsonType, `{"_method":"`}:                           `\u0041`,
		{multipartType, "--B\r\n" + methodName + "\r\n\r\n"}: "A",
	} {
		s := override.NewScanner(start.types())
		s.Scan([]byte(start.body + strings.Repeat(filler, override.Lag)[:override.Lag]))
		if s.Found() != override.All {
			t.Errorf("%q and a long value ask for %q, want all", start, show(s.Found()))
		}
	}
}

func TestMemoryDoesNotGrowWithTheBody(t *testing.T) {
	for start, filler := range map[request]string{
		{formType, ""}:                    " ",
		{jsonType, `{"a":`}:               "[",
		{multipartType, "--B\r\n\r\n"}:    "name=",
		{multipartType, part("X: y", "")}: "-",
	} {
		s, chunk := override.NewScanner(start.types()), []byte(strings.Repeat(filler, 100_000))
		s.Scan([]byte(start.body))
		// AllocsPerRun does not count its first run, in which buffers reach their size. It rounds
		// the average down, so a stray allocation by another goroutine does not count either.
		if allocations := testing.AllocsPerRun(5, func() { s.Scan(chunk) }); allocations > 0 || s.Done() {
			t.Errorf("after %q, more of %q costs %v allocations, and Done is %t", start, filler, allocations, s.Done())
		}
	}
}
