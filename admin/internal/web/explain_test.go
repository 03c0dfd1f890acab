package web

import (
	"net/http"
	"testing"

	"gatepost/internal/identity"
	"gatepost/internal/identity/routes"
	"gatepost/internal/testenv"
)

func TestExplainFormGivesTheVerdict(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	b := s.admin("acme", "7")
	token := testenv.Must(s.svc.Identity.MintToken(t.Context(), s.in("acme"), identity.NewToken{TokenPatch: identity.TokenPatch{Name: new("Sync")}, OwnerID: "7", Abilities: []string{"scim"}}))
	routes := []routes.Route{{Methods: []string{"GET"}, Path: "/scim/**", Ability: "scim"}}
	if err := identity.NewGatewayStore(s.svc.DB).PublishRouteMap(t.Context(), "gateway", &identity.RouteMap{Workspace: "acme", Routes: routes}); err != nil {
		t.Fatal(err)
	}
	form := tokenPath(token.ID) + "/explain"
	b.post(form, "method", "GET", "path", "/scim/v2").expect(t, http.StatusOK, "Passes", "GET /scim/** scim", `value="/scim/v2"`)
	b.post(form, "method", "PUT", "path", "/scim/v2").expect(t, http.StatusOK, "Refused", "403 Token lacks ability: *")
	b.post(form, "path", "scim").expect(t, http.StatusUnprocessableEntity, "start with a slash")
}
