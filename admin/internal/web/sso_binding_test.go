package web

import (
	"net/http"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"gatepost/internal/caller"
	"gatepost/internal/identity"
	"gatepost/internal/testenv"
)

// signInAs signs in with an account of the provider that has a verified email.
func (s *ssoSite) signInAs(subject, email string) *browser {
	s.idp.QueueUser(idUser{claims: jwt.MapClaims{"sub": subject, "email": email}})
	b := s.browser()
	b.get(ssoPath)
	return b
}

// setEmail edits kim as an admin's token for the app's users can.
func (s *ssoSite) setEmail(email string) {
	by := caller.Caller{Kind: caller.Token, Workspace: "acme", Role: "admin", Abilities: []string{"users:write"}, Name: "test"}
	testenv.Must(s.svc.Identity.UpdateOwner(s.tb.Context(), by, "kim", identity.OwnerPatch{Email: &email}))
}

func TestABorrowedEmailLeavesNoSession(t *testing.T) {
	s := newSSOSite(t)
	s.setEmail("other@example.com")
	b := s.signInAs("other", "other@example.com")
	if !b.signedIn() {
		t.Fatal("an owner's first sign-in was refused")
	}
	if s.setEmail("kim@example.com"); b.signedIn() {
		t.Error("the session outlived the change of email")
	}
	if s.setEmail("other@example.com"); b.signedIn() {
		t.Error("the session came back with the email")
	}
}

func TestAnOwnerIsBoundToTheFirstAccount(t *testing.T) {
	s := newSSOSite(t)
	ctx, by, colleague := t.Context(), s.in("acme"), s.admin("acme", "lee")
	s.signInAs("kim", "kim@example.com")
	s.setEmail("other@example.com")
	s.wantRefused(t, s.signInAs("other", "other@example.com"), "sso_other_account")

	testenv.Must(s.svc.Identity.DeactivateOwner(ctx, by, "kim"))
	testenv.Must(s.svc.Identity.ActivateOwner(ctx, by, "kim"))
	s.wantRefused(t, s.signInAs("other", "other@example.com"), "sso_other_account")
	kim := s.signInAs("kim", "other@example.com")
	if !kim.signedIn() {
		t.Fatal("the bound account was refused after its email changed")
	}

	colleague.get("/admin/owners/kim").expect(t, http.StatusOK, "Reset single sign-on")
	colleague.post("/admin/owners/kim/reset-sso").expect(t, http.StatusOK, "Single sign-on reset")
	if kim.signedIn() || !s.signInAs("other", "other@example.com").signedIn() {
		t.Error("a reset must sign the old account out, and let a new one in")
	}
	s.wantRefused(t, s.signInAs("kim", "other@example.com"), "sso_other_account")
	colleague.get("/admin/audit").expect(t, http.StatusOK, "owner.sso_reset", "was bound to "+s.idp.Issuer()+" kim")
}

func TestAResetSignsOutAnOwnerWhoIsNotBound(t *testing.T) {
	s := newSSOSite(t)
	b := s.admin("acme", "lee")
	if testenv.Must(s.svc.Identity.ResetSignOn(t.Context(), s.in("acme"), "lee")); b.signedIn() {
		t.Error("the session outlived the reset")
	}
}
