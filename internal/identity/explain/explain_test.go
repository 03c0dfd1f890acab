package explain

import (
	"errors"
	"net/http"
	"testing"

	"gatepost/internal/base/fault"
	"gatepost/internal/caller"
	"gatepost/internal/identity"
	"gatepost/internal/identity/routes"
	"gatepost/internal/profile"
	"gatepost/internal/redisdb"
	"gatepost/internal/testenv"
)

func TestAskChecksARequestAndRecordsNothing(t *testing.T) {
	db := testenv.Must(redisdb.Open(redisdb.Config{URL: testenv.QuickRedis(t)}))
	defer db.Close()
	app, by := profile.Default(), caller.Caller{Kind: caller.Operator, Workspace: "acme"}
	service := identity.NewService(db, app)
	testenv.Must(service.AddOwner(t.Context(), by, "7", identity.OwnerPatch{Name: new("Ann"), Email: new("ann@example.com"), Role: new("member")}))
	token := testenv.Must(service.MintToken(t.Context(), by, identity.NewToken{TokenPatch: identity.TokenPatch{Name: new("T")}, OwnerID: "7", Abilities: []string{"scim"}}))
	needing := func(workspace, mode, ability string) []identity.RouteMap {
		return []identity.RouteMap{{Workspace: workspace, Mode: mode, Routes: []routes.Route{{Methods: []string{"GET"}, Path: "/a", Ability: ability}}}}
	}
	for name, c := range map[string]struct {
		q       Question
		outcome string
		passes  bool
	}{
		"by plaintext":      {Question{Header: http.Header{"Authorization": {"Bearer " + token.Plaintext}}, Maps: needing("acme", "", "scim")}, "admitted", true},
		"by id":             {Question{TokenID: token.ID, Maps: needing("acme", "", "scim")}, "admitted", true},
		"no token":          {Question{Maps: needing("acme", "", "scim")}, "missing_token", false},
		"public":            {Question{Maps: needing("acme", "", "public")}, "public", true},
		"another ability":   {Question{TokenID: token.ID, Maps: needing("acme", "", "audit:read")}, "missing_ability", false},
		"shadow mode":       {Question{TokenID: token.ID, Maps: needing("acme", "shadow", "audit:read")}, "missing_ability", true},
		"another workspace": {Question{TokenID: token.ID, Maps: needing("other", "", "public")}, "undecided", false},
	} {
		c.q.Path = "/a"
		if got, err := Ask(t.Context(), db, app, by, c.q); err != nil || got.Passes != c.passes || len(got.Verdicts) != 1 || got.Verdicts[0].Outcome != c.outcome {
			t.Errorf("%s: got %+v, error %v", name, got, err)
		}
	}
	if used := testenv.Must(service.Token(t.Context(), by, token.ID)).LastUse.At; !used.IsZero() {
		t.Errorf("the token counts as used at %v", used)
	}
	member := caller.Caller{Kind: caller.Session, Workspace: "acme", Role: "member"}
	if _, err := Ask(t.Context(), db, app, member, Question{Path: "/a"}); !errors.Is(err, fault.ErrForbidden) {
		t.Errorf("a member got the error %v", err)
	}
}
