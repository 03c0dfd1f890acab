package override_test

import (
	"encoding/json"
	"io"
	"mime"
	"mime/multipart"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"gatepost/internal/identity/routes/override"
)

func FuzzScanner(f *testing.F) {
	for _, c := range cases {
		if len(c.body) < 1000 { // Long seeds slow the fuzzer down.
			f.Add(c.contentType, c.body, uint8(5))
		}
	}
	f.Fuzz(func(t *testing.T, contentType, body string, size uint8) {
		checkProperties(t, request{contentType, body}, int(size)+1)
	})
}

func TestGeneratedBodies(t *testing.T) {
	g := newGenerator(2)
	for range 3000 {
		checkProperties(t, g.request(), 1+g.IntN(40))
	}
}

func checkProperties(t *testing.T, r request, size int) {
	t.Helper()
	found := scan(r.types(), r.body, len(r.body))
	if chunked := scan(r.types(), r.body, size); chunked != found {
		t.Fatalf("%q asks for %q whole, but for %q in chunks of %d", r, show(found), show(chunked), size)
	}
	checkStreaming(t, r, found)
	checkAgainstGo(t, r, found)
}

// checkStreaming scans one byte at a time. At every point, Found must cover
// what the app would obey if it got only the bytes that are not held back.
func checkStreaming(t *testing.T, r request, final override.Methods) {
	t.Helper()
	s := override.NewScanner(r.types())
	if s == nil {
		return
	}
	var history []override.Methods
	for i := range len(r.body) {
		before := s.Found()
		if s.Done() && before != final {
			t.Fatalf("%q is done at byte %d with %q, but ends with %q", r, i, show(before), show(final))
		}
		s.Scan([]byte{r.body[i]})
		if before&^s.Found() != 0 {
			t.Fatalf("%q loses a method at byte %d", r, i)
		}
		history = append(history, s.Found())
	}
	if len(history) > 0 && history[len(history)-1]&^final != 0 {
		t.Fatalf("%q loses a method at its end", r)
	}

	// The padding makes the body long enough for all of it to be released.
	// A method cut short, such as "PU", is unknown, so "*" is left out.
	unknown := override.InHeader("unknown")
	s.Scan([]byte(strings.Repeat("x", override.Lag)))
	for sent := len(r.body); sent > 0; sent -= 1 + len(r.body)/8 {
		known := s.Found()
		if at := sent + override.Lag - 1; at < len(history) {
			known = history[at]
		}
		if late := scan(r.types(), r.body[:sent], sent) &^ known &^ unknown; late != 0 {
			t.Fatalf("the first %d bytes of %q ask for %q, which is found too late", sent, r, show(late))
		}
	}
}

var letters = regexp.MustCompile(`^[A-Za-z]+$`)

// checkAgainstGo uses the standard library's parsers as oracles. The scanner
// must find what they find, and for valid JSON it must find nothing else.
func checkAgainstGo(t *testing.T, r request, found override.Methods) {
	t.Helper()
	var values []string
	mediaType, parameters, _ := mime.ParseMediaType(r.contentType)
	switch {
	case r.contentType == formType:
		fields, _ := url.ParseQuery(r.body) // It returns the fields that are valid.
		values = fields["_method"]
		if inQuery := override.InQuery(r.body); inQuery != found {
			t.Fatalf("%q asks for %q as a query, but for %q as a form", r.body, show(inQuery), show(found))
		}
	case r.contentType == jsonType && json.Valid([]byte(r.body)):
		values = jsonValues(r.body)
		var want override.Methods
		for _, value := range values {
			want |= override.InQuery("_method=" + url.QueryEscape(value))
		}
		if found != want {
			t.Fatalf("%q asks for %q, want %q", r.body, show(found), show(want))
		}
	case mediaType == "multipart/form-data" && r.contentType == mediaType+"; boundary="+parameters["boundary"]:
		values = multipartValues(r.body, parameters["boundary"])
	}
	for _, value := range values {
		if letters.MatchString(value) && !covers(found, strings.ToUpper(value)) {
			t.Fatalf("%q has the value %q, but asks only for %q", r, value, show(found))
		}
	}
}

// jsonValues returns every string under a top-level key _method in valid JSON.
func jsonValues(body string) []string {
	decoder := json.NewDecoder(strings.NewReader(body))
	if first, _ := decoder.Token(); first != json.Delim('{') {
		return nil
	}
	var values []string
	for decoder.More() {
		var raw json.RawMessage
		var value string
		key, _ := decoder.Token()
		if decoder.Decode(&raw) == nil && key == "_method" && json.Unmarshal(raw, &value) == nil {
			values = append(values, value)
		}
	}
	return values
}

// multipartValues returns the content of each part with the usual header for
// _method. Go also reads spellings that PHP and Rack do not, such as "name*=".
func multipartValues(body, boundary string) []string {
	if paddedLine.MatchString(body) {
		return nil
	}
	var values []string
	reader := multipart.NewReader(strings.NewReader(body), boundary)
	for {
		p, err := reader.NextRawPart()
		if err != nil {
			return values
		}
		content, _ := io.ReadAll(p) // A part that is cut short counts too.
		if "Content-Disposition: "+p.Header.Get("Content-Disposition") == methodName {
			values = append(values, string(content))
		}
	}
}

// paddedLine finds white space at either end of a line. Go trims it in places
// where PHP and Rack do not.
var paddedLine = regexp.MustCompile(`[ \t]\r?\n|\n[ \t]`)
