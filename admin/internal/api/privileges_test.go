package api

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"gatepost/internal/identity"
	"gatepost/internal/profile"
)

func TestOwnAbilitiesOpenOwnersAndAudit(t *testing.T) {
	t.Parallel()
	const ok, refused = http.StatusOK, http.StatusForbidden
	const leaver = `{"event":"user.offboarded","data":{"user_id":"2"}}`
	shared, separate := profile.Default(), *profile.Default()
	separate.SeparateAdminAbilities = true
	fixtures := []*fixture{newFixtureFor(t, shared), newFixtureFor(t, &separate)}
	for _, c := range []struct {
		owner, abilities, line, body string
		// want is the status without separate_admin_abilities, and with it.
		want [2]int
	}{
		{"1", "users:read", "GET /owners", "", [2]int{ok, refused}},
		{"1", "users:write", "PATCH /owners/2", `{"name":"N"}`, [2]int{ok, refused}},
		{"1", "users:write", "POST /owners/2/reset-sso", "", [2]int{refused, refused}},
		{"1", "audit:read", "GET /audit", "", [2]int{ok, refused}},
		{"1", "gatepost:owners", "GET /owners", "", [2]int{ok, ok}},
		{"1", "gatepost:owners", "PATCH /owners/2", `{"name":"M"}`, [2]int{ok, ok}},
		{"1", "gatepost:owners", "GET /audit", "", [2]int{refused, refused}},
		{"2", "gatepost:owners", "GET /owners", "", [2]int{refused, refused}},
		{"1", "gatepost:audit", "GET /audit", "", [2]int{ok, ok}},
		{"1", "gatepost:audit", "GET /owners", "", [2]int{refused, refused}},
		{"1", "events:write", "POST /events", `{"event":"hardware.updated","data":{}}`, [2]int{http.StatusAccepted, http.StatusAccepted}},
		{"1", "events:write", "POST /events", leaver, [2]int{http.StatusAccepted, refused}},
		{"2", "*", "POST /events", leaver, [2]int{http.StatusAccepted, refused}},
		{"1", "events:write gatepost:owners", "POST /events", leaver, [2]int{http.StatusAccepted, http.StatusAccepted}},
	} {
		for i, f := range fixtures {
			token := f.mint(f.acme, c.owner, strings.Fields(c.abilities)...)
			if w := f.do(token.Plaintext, c.line, c.body, anyStatus); w.Code != c.want[i] {
				t.Errorf("%s with %s of owner %s, separate=%v: got %d %s, want %d", c.line, c.abilities, c.owner, i == 1, w.Code, w.Body, c.want[i])
			}
		}
	}
}

func TestRotationKeepsTheRateAllowance(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	token := decode[identity.MintedTokenJSON](f.admin("POST /tokens", `{"name":"N","owner_id":"1","abilities":["audit:read"],"rate_limit":"2/h"}`, http.StatusCreated))
	first := token
	f.do(first.Plaintext, "GET /audit", "", http.StatusOK)
	for _, want := range []int{http.StatusOK, http.StatusTooManyRequests} {
		token = decode[identity.MintedTokenJSON](f.admin("POST /tokens/"+token.ID+"/rotate", `{}`, http.StatusCreated))
		f.do(token.Plaintext, "GET /audit", "", want)
	}
	// A shorter period for the first token must not empty the count of its successors.
	f.admin("PATCH /tokens/"+first.ID, `{"rate_limit":"1/s"}`, http.StatusOK)
	f.do(first.Plaintext, "GET /audit", "", http.StatusOK)
	time.Sleep(1100 * time.Millisecond)
	f.do(token.Plaintext, "GET /audit", "", http.StatusTooManyRequests)
}

func TestHeadersDoNotFollowANewURL(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	line := "PATCH /webhooks/" + f.subscribe().ID
	f.admin(line, `{"headers":{"Authorization":"Bearer hidden"}}`, http.StatusOK)
	for _, url := range []string{"https://other.example.com/", "https://hooks.example.com/theirs", "https://hooks.example.com/?to=them"} {
		if got := f.admin(line, `{"url":"`+url+`"}`, http.StatusUnprocessableEntity).Body.String(); !strings.Contains(got, "when the URL changes") {
			t.Errorf("moving to %s: %s", url, got)
		}
	}
	f.admin(line, `{"url":"https://hooks.example.com/","name":"Same place"}`, http.StatusOK)
	f.admin(line, `{"url":"https://hooks.example.com/new","headers":{"Authorization":"Bearer new"}}`, http.StatusOK)
}
