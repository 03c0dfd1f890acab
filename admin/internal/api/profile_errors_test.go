package api

import (
	"net/http"
	"strings"
	"testing"

	"gatepost/internal/profile"
)

func TestErrorsNameTheProfileAndShowOnlyAdminsItsDirectory(t *testing.T) {
	app := profile.Default()
	app.Origin.File = "/etc/gatepost/acme.json"
	f := newFixtureFor(t, app)
	for line, body := range map[string]string{
		"POST /tokens":   `{"name":"A","owner_id":"1","abilities":["nope"]}`,
		"POST /webhooks": `{"name":"A","url":"https://example.com/","events":["nope"]}`,
		"POST /webhooks/" + f.subscribe().ID + "/test": `{"event":"nope"}`,
	} {
		if got := f.admin(line, body, http.StatusUnprocessableEntity).Body.String(); !strings.Contains(got, "the profile "+app.Origin.File) {
			t.Errorf("%s: %s", line, got)
		}
	}
	got := f.do(f.mint(f.acme, "2", "*").Plaintext, "GET /tokens", "", http.StatusForbidden).Body.String()
	if !strings.Contains(got, "the profile acme.json") || strings.Contains(got, "/etc") {
		t.Errorf("an employee is told: %s", got)
	}
}
