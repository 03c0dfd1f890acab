package api

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"gatepost/internal/testenv"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/message"
	"gatepost/internal/webhooks/queue"
)

// objectOfSize returns a JSON object of exactly that many bytes.
func objectOfSize(size int) string { return `{"a":"` + strings.Repeat("x", size-8) + `"}` }

func (f *fixture) wantNoEvents() {
	f.t.Helper()
	if entries := testenv.Must(queue.New(f.svc.DB).ReadEvents(f.t.Context(), 10, time.Millisecond)); len(entries) != 0 {
		f.t.Errorf("the stream has %d entries, want none", len(entries))
	}
}

func TestWholeBodyIsTheEventsData(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	cases := []struct{ path, event, body, data string }{
		{path: "a.b", event: "a.b", body: " { \"z\" : 12345678901234567890123,\n\t\"a\":\"<&>\\u00e9é\", \"z\":1e999 }\r\n"},
		{path: "push", event: "push", body: `{"event":"other","data":1,"id":"7","workspace":"globex","occurred_at":"today"}`},
		{path: "shop%3Aorder.paid", event: "shop:order.paid", body: objectOfSize(message.MaxData)},
		{path: "php", event: "php", body: "[]"},
		{path: "empty", event: "empty", data: "{}"},
	}
	for _, c := range cases {
		w := f.do(f.root.Plaintext, "POST /events/"+c.path, c.body, http.StatusAccepted, "Content-Type", "text/plain")
		if got := decode[webhooks.PublishedJSON](w); got.Event != c.event || got.ID == "" {
			t.Errorf("the answer for %s is %+v", c.path, got)
		}
	}
	entries := testenv.Must(queue.New(f.svc.DB).ReadEvents(t.Context(), 10, time.Millisecond))
	if len(entries) != len(cases) {
		t.Fatalf("the stream has %d entries, want %d", len(entries), len(cases))
	}
	for i, c := range cases {
		if got, want := entries[i].Fields, (message.Published{Event: c.event, Data: c.body + c.data, Workspace: "acme"}); got != want {
			t.Errorf("the stream has %.100v, want %.100v", got, want)
		}
	}
}

func TestWholeBodyFollowsTheRulesForEvents(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	for _, c := range []struct {
		line, body string
		status     int
		message    string
	}{
		{"POST /events/a%20b", "{}", http.StatusUnprocessableEntity, "event: "},
		{"POST /events/" + strings.Repeat("a", message.MaxEventName+1), "{}", http.StatusUnprocessableEntity, "event: "},
		{"POST /events/a", "[1]", http.StatusUnprocessableEntity, "data: must be a JSON object"},
		{"POST /events/a", "null", http.StatusUnprocessableEntity, "data: must be a JSON object"},
		{"POST /events/a", "{\"a\":\"\xff\"}", http.StatusUnprocessableEntity, "data: is not valid UTF-8"},
		{"POST /events/a", objectOfSize(message.MaxData + 1), http.StatusUnprocessableEntity, "data: has 262145 bytes"},
		{"POST /events/a?workspace=globex", "{}", http.StatusUnprocessableEntity, "workspace: "},
		{"POST /events/a", objectOfSize(maxBody + 1), http.StatusRequestEntityTooLarge, "The body is too large"},
		{"POST /events/a", "payload=%7B%7D", http.StatusBadRequest, "The body is not valid JSON"},
		{"POST /events/a", "{}{}", http.StatusBadRequest, "The body is not valid JSON"},
		{"POST /events/", "{}", http.StatusNotFound, "No such route"},
		{"POST /events/a/b", "{}", http.StatusNotFound, "No such route"},
		{"GET /events/a", "", http.StatusMethodNotAllowed, "Method not allowed: this path takes POST"},
	} {
		if got := decode[problem](f.admin(c.line, c.body, c.status)).Message; !strings.HasPrefix(got, c.message) {
			t.Errorf("%s %.40s: the message is %q, want %q", c.line, c.body, got, c.message)
		}
	}
	f.wantNoEvents()
}

func TestWholeBodyHeldBackCannotOutliveItsToken(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	body, sender := io.Pipe()
	go func() {
		defer sender.Close()
		_, _ = io.WriteString(sender, "{") // returns once the handler is reading
		testenv.Must(f.svc.Identity.RevokeToken(t.Context(), f.acme, f.root.ID))
		_, _ = io.WriteString(sender, "}")
	}()
	r := httptest.NewRequestWithContext(t.Context(), http.MethodPost, basePath+"/events/a", body)
	r.Header.Set("Authorization", "Bearer "+f.root.Plaintext)
	if w := f.send(r); w.Code != http.StatusUnauthorized {
		t.Errorf("got %d: %s", w.Code, w.Body)
	}
	f.wantNoEvents()
}

func TestDocsPageShowsAWholeBody(t *testing.T) {
	t.Parallel()
	page := newFixture(t).send(httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/api/docs", nil)).Body.String()
	_, example, _ := strings.Cut(page, "/api/v1/events/$EVENT")
	example, _, _ = strings.Cut(example, "</pre>")
	if want := "-d &#39;{&#34;hardware_id&#34;:412}&#39;"; !strings.Contains(example, want) {
		t.Errorf("the example ends %q, want %q in it", example, want)
	}
}
