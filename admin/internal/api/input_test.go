package api

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"gatepost/internal/identity"
	"gatepost/internal/identity/access"
	"gatepost/internal/testenv"
	"gatepost/internal/webhooks/queue"
)

func tokenWith(members string) string {
	return `{"name":"T","owner_id":1,"abilities":["scim"]` + members + `}`
}

func TestInvalidInputNamesItsField(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	sub := f.subscribe()
	hook, secret := "/webhooks/"+sub.ID, f.root.Plaintext
	for _, c := range []struct{ line, body, fields string }{
		{"POST /tokens", `{}`, "name owner_id abilities"},
		{"POST /tokens", `[]`, "body"},
		{"POST /tokens", `{"name":1,"owner_id":1.5,"abilities":"scim","expires_at":7,"allowlist":{}}`, "name owner_id abilities expires_at allowlist"},
		{"POST /tokens", `{"name":"T","owner_id":99,"abilities":["scim"]}`, "owner_id"},
		{"POST /tokens", `{"name":"T","owner_id":1,"abilities":["` + secret + `"]}`, "abilities"},
		{"POST /tokens", "{\"name\":\"\xff\"}", "name"},
		{"POST /tokens", tokenWith(`,"` + secret + `":1,"Name":"U"`), "itam_[redacted] Name"},
		{"POST /tokens", tokenWith(`,"allowlist":"10.0.0.0/8","allowlist":null`), "allowlist"},
		{"POST /tokens", tokenWith(`,"allowlist":[""]`), "allowlist"},
		{"POST /tokens", tokenWith(`,"allowlist":[null]`), "allowlist"},
		{"POST /tokens", tokenWith(`,"allowlist":["nowhere"]`), "allowlist"},
		{"POST /tokens", tokenWith(`,"expires_at":""`), "expires_at"},
		{"POST /tokens", tokenWith(`,"expires_at":"2001-01-01"`), "expires_at"},
		{"POST /owners", `{"name":"N","email":"n@example.com","role":"employee"}`, "id"},
		{"PUT /owners/2", `{"name":"N"}`, "email role"},
		{"PATCH /owners/2", `{"role":""}`, "role"},
		{"PATCH /owners/2", `{"email":"nowhere"}`, "email"},
		{"POST /webhooks", `{}`, "name url events"},
		{"POST /webhooks", `{"name":"N","url":"ftp://example.com","events":["` + sub.Secret + `"]}`, "url events"},
		{"PATCH " + hook, `{"paused":"yes","events":null,"secret":"` + sub.Secret + `"}`, "paused events secret"},
		{"PATCH " + hook, `{"retry":[5],"ordered":1,"max_in_flight":"2","rate_limit":5,"pause_after":[],"headers":[]}`, "retry ordered max_in_flight rate_limit pause_after headers"},
		{"PATCH " + hook, `{"retry":"soon","max_in_flight":-1,"rate_limit":"fast","pause_after":"1y"}`, "retry max_in_flight rate_limit pause_after"},
		{"PATCH " + hook, `{"headers":{"Webhook-Id":"x"}}`, "headers"},
		{"PATCH " + hook, `{"headers":{"A":"1","A":"2"}}`, "headers"},
		{"PATCH " + hook, `{"headers":{"A:b":"1"}}`, "headers"},
		{"PATCH " + hook, `{"headers":{"A":"1\r\nB: ` + secret[5:] + `"}}`, "headers"},
		{"POST " + hook + "/rotate-secret", `{"overlap":"soon"}`, "overlap"},
		{"POST " + hook + "/rotate-secret", `{"secret":""}`, "secret"},
		{"POST " + hook + "/recover", `{}`, "since"},
		{"POST " + hook + "/recover", `{"since":"today"}`, "since"},
		{"POST " + hook + "/test", `{"event":"nothing"}`, "event"},
		{"POST /events", `{"event":"a","id":""}`, "id"},
		{"POST /events", `{"event":"a","id":1.5}`, "id"},
		{"POST /events", `{"data":[1],"occurred_at":"today"}`, "event data occurred_at"},
		{"POST /events", `{"event":"a","data":{"a":"` + strings.Repeat("x", 256<<10) + `"}}`, "data"},
		{"POST /events", `{"event":"a","workspace":"globex"}`, "workspace"},
		{"POST /events", `{"event":"a","workspace":""}`, "workspace"},
		{"GET /tokens?limit=0", "", "limit"},
		{"GET /tokens?limit=1000000", "", "limit"},
		{"GET /tokens?revoked=" + secret, "", "revoked"},
		{"GET /tokens?owner=1", "", "owner"},
		{"GET /audit?since=today", "", "since"},
		{"GET /audit?cursor=!", "", "cursor"},
		{"GET " + hook + "/deliveries?outcome=lost", "", "outcome"},
	} {
		w := f.admin(c.line, c.body, http.StatusUnprocessableEntity)
		var fields []string
		for _, e := range decode[problem](w).Errors {
			fields = append(fields, e.Field)
		}
		if text := w.Body.String(); strings.Join(fields, " ") != c.fields || strings.Contains(text, secret[5:25]) || strings.Contains(text, sub.Secret[6:26]) {
			t.Errorf("%s %.80s: want %s and no secret, got %s", c.line, c.body, c.fields, text)
		}
	}
}

func TestOtherErrors(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.admin("POST /tokens", "", http.StatusUnprocessableEntity)
	f.admin("POST /tokens", tokenWith("")+"{}", http.StatusBadRequest)
	f.admin("POST /events", strings.Repeat(" ", maxBody+1), http.StatusRequestEntityTooLarge)
	f.admin("GET /nothing", "", http.StatusNotFound)
	f.do(f.root.Plaintext, "GET /tokens", "", http.StatusOK, "Accept", "text/html")
	if got := f.admin("PUT /tokens", "", http.StatusMethodNotAllowed).Header().Get("Allow"); got != "GET, HEAD, POST" {
		t.Errorf("Allow is %q", got)
	}
	sub := f.subscribe()
	f.admin("PATCH /webhooks/"+sub.ID, `{"paused":true}`, http.StatusOK)
	f.admin("POST /webhooks/"+sub.ID+"/test", "", http.StatusConflict)

	f.svc.Webhooks.Keys = nil
	w := f.admin("POST /webhooks/"+sub.ID+"/secret", "", http.StatusServiceUnavailable)
	if w.Header().Get("Retry-After") == "" || !strings.Contains(f.log.String(), "operation=revealSecret") {
		t.Errorf("the headers are %v and the log is %q", w.Header(), f.log.String())
	}
}

func TestTokenFieldForms(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	mint := func(members string) identity.MintedTokenJSON {
		return decode[identity.MintedTokenJSON](f.admin("POST /tokens", tokenWith(members), http.StatusCreated))
	}
	dates := access.ExpiryDatesAt(time.Now())
	if got := mint(""); got.ExpiresAt == nil || got.ExpiresAt.Before(dates.Default) || got.OwnerName != "Admin" || got.Plaintext == "" {
		t.Errorf("by default: %+v", got)
	}
	if got := mint(`,"expires_at":"` + dates.Latest.Format(time.DateOnly) + `"`); !got.ExpiresAt.Equal(access.EndOfDay(dates.Latest)) {
		t.Errorf("with a date: %v", got.ExpiresAt)
	}
	for _, members := range []string{`,"expires_at":null,"allowlist":["10.0.0.0/8","::1"]`, `,"expires_at":"never","allowlist":"10.0.0.0/8, ::1"`} {
		if got := mint(members); got.ExpiresAt != nil || !slices.Equal(got.Allowlist, []string{"10.0.0.0/8", "::1/128"}) {
			t.Errorf("with %s: %+v", members, got)
		}
	}
}

func TestEventDataIsUntouched(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	sent := []string{"{ \"z\" : 12345678901234567890123,\n\t\"a\":\"<&>\\u00e9\", \"z\":1e999 }", "[]"}
	for _, data := range sent {
		f.admin("POST /events", `{"event":"a.b","data":`+data+`}`, http.StatusAccepted)
	}
	entries := testenv.Must(queue.New(f.svc.DB).ReadEvents(t.Context(), 10, time.Millisecond))
	for i, data := range sent {
		if got := entries[i].Fields; got.Data != data || got.Workspace != "acme" {
			t.Errorf("the stream has %+v, want the data %s", got, data)
		}
	}
}

func TestPaging(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	for _, id := range []string{"3", "4", "5"} {
		f.admin("PUT /owners/"+id, `{"name":"N","email":"n@example.com","role":"employee"}`, http.StatusCreated)
		f.mint(f.acme, id, "scim")
		f.subscribe()
	}
	type item struct{ ID string }
	for list, want := range map[string]int{"/tokens": 4, "/owners": 5, "/webhooks": 3, "/audit": 12} {
		var paged []item
		for next := new(""); next != nil; {
			got := decode[page[item]](f.admin("GET "+list+"?limit=2&cursor="+*next, "", http.StatusOK))
			if paged, next = append(paged, got.Data...), got.NextCursor; len(got.Data) > 2 || len(paged) > want {
				t.Fatalf("%s gave too many: %v", list, paged)
			}
		}
		if whole := decode[page[item]](f.admin("GET "+list, "", http.StatusOK)).Data; len(whole) != want || !slices.Equal(whole, paged) {
			t.Errorf("%s is %v in pages and %v at once, want %d", list, paged, whole, want)
		}
	}
}
