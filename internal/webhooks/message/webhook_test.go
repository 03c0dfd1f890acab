package message

import (
	"strings"
	"testing"
	"time"

	"gatepost/internal/profile"
)

var published = time.Date(2026, 6, 7, 10, 15, 30, 999e6, time.UTC)

func TestEnvelope(t *testing.T) {
	const odd = "{ \"z\": 12345678901234567890123,\n\"a\": \"<&\u2028\" }"
	for _, c := range []struct{ data, at, want string }{
		{"", "", `"2026-06-07T10:15:30+00:00","data":{}}`},
		{"[]", "2026-06-07t12:15:30.9+02:00", `"2026-06-07T10:15:30+00:00","data":{}}`},
		{odd, "2026-01-01T00:30:00+01:00", `"2025-12-31T23:30:00+00:00","data":` + odd + `}`},
	} {
		event, err := Published{Event: "a.b", Data: c.data, OccurredAt: c.at}.Check(published)
		if got, want := string(event.Envelope()), `{"event":"a.b","occurred_at":`+c.want; err != nil || got != want {
			t.Errorf("got %s, %v\nwant %s", got, err, want)
		}
	}
}

func TestEntriesThatBreakTheRules(t *testing.T) {
	atLimit := `{"a":"` + strings.Repeat("x", MaxData-8) + `"}`
	if _, err := (Published{Event: strings.Repeat("e", 120), Data: atLimit}).Check(published); err != nil {
		t.Errorf("at the limits: %v", err)
	}
	for want, entry := range map[string]Published{
		"event: is required":        {},
		`event: "a\"b" must`:        {Event: `a"b`},
		"must be 1 to 120":          {Event: strings.Repeat("e", 121)},
		"data: has 262145 bytes":    {Event: "e", Data: atLimit + " "},
		"must be a JSON object":     {Event: "e", Data: "[1]"},
		"data: is not valid JSON":   {Event: "e", Data: `{}, "event": "other"`},
		"data: is not valid UTF-8":  {Event: "e", Data: "{\"a\":\"\xff\"}"},
		"is not an RFC 3339 time":   {Event: "e", OccurredAt: "2026-06-07 10:15:30"},
		"falls in the year 10000":   {Event: "e", OccurredAt: "9999-12-31T23:59:59-01:00"},
		`workspace: "Acme"`:         {Event: "e", Workspace: "Acme"},
		"workspace: was sent empty": {Event: "e", Blank: "workspace"},
	} {
		if _, err := entry.Check(published); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// The vector is test case 2 of RFC 4231.
func TestSign(t *testing.T) {
	if got := Sign("Jefe", []byte("what do ya want for nothing?")); got != "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843" {
		t.Errorf("got %s", got)
	}
}

func TestOwnHeadersCannotReplaceOurs(t *testing.T) {
	headers, err := ParseHeaders(profile.Default(), []string{"x-api-key: a:b, c\r", ""})
	if back := SplitHeaders(JoinHeaders(headers)); err != nil || len(back) != 1 || back[0] != (Header{"X-Api-Key", "a:b, c"}) {
		t.Errorf("got %v, %v", back, err)
	}
	for _, line := range []string{
		"x_itam_signature: hunter2", "webhook-id: hunter2", "Content-Type: hunter2", "HOST: hunter2", "User-Agent: hunter2",
		"hunter2", "A: hunter2\r\nB: 1", "Other: hunter2", "Big: " + strings.Repeat("hunter2", MaxHeaderBytes),
	} {
		if _, err := ParseHeaders(profile.Default(), []string{"Other: 1", line}); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%.40q: %v", line, err)
		}
	}
}
