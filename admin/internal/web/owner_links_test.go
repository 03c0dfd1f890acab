package web

import (
	"maps"
	"net/http"
	"net/url"
	"path"
	"regexp"
	"strings"
	"testing"

	"gatepost/internal/testenv"
)

var oneTimeLink = regexp.MustCompile(`/admin/link/\w+`)

func TestAnAdminInvitesAnotherAndResetsTheirPassword(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	boss := s.admin("acme", "7")
	boss.get("/admin/owners/invite").expect(t, http.StatusOK, "Create invitation link")
	boss.post("/admin/owners/invite/create", "email", "kim@example.com", "name", "Kim <Lee>").expect(t, http.StatusUnprocessableEntity, "required for a new owner", "Kim <Lee>")
	sent, fields := maps.Clone(boss.hidden), []string{"email", "kim@example.com", "name", "Kim", "id", "8", "role", "it-admin"}
	link := oneTimeLink.FindString(boss.post("/admin/owners/invite/create", fields...).expect(t, http.StatusOK, "Invitation link created", s.url+"/admin/link/").body)
	boss.hidden = sent
	if oneTimeLink.MatchString(boss.post("/admin/owners/invite/create", fields...).body + boss.get("/admin/owners/8").body) {
		t.Error("a link was shown twice, or made twice")
	}

	preview := s.browser()
	preview.get(link).expect(t, http.StatusOK, "You are invited", "kim@example.com")
	s.browser().post(link).expect(t, http.StatusForbidden)
	preview.send(http.MethodPost, link, url.Values{"csrf": preview.hidden["csrf"]}, "Sec-Fetch-Site", "cross-site").expect(t, http.StatusForbidden)
	if preview.signedIn() {
		t.Error("opening the link signed in")
	}
	kim := s.browser()
	if got := kim.follow(link); got.path != accountPath {
		t.Fatalf("the invitation ended at %s", got.path)
	}
	preview.post(link).expect(t, http.StatusUnauthorized, "has been used")
	kim.post(accountPath, "password", password, "repeat", password).expect(t, http.StatusOK, "Password set")

	boss.get("/admin/owners/8").expect(t, http.StatusOK, "Create password reset link")
	reset := oneTimeLink.FindString(boss.post("/admin/owners/8/password-link").expect(t, http.StatusOK, "Password reset link created").body)
	forgetful := s.browser()
	forgetful.follow(reset).expect(t, http.StatusOK, "you do not need your old password")
	if forgetful.post(accountPath, "password", password+"2", "repeat", password+"2").expect(t, http.StatusOK, "Password set"); kim.signedIn() {
		t.Error("the old session outlived the reset")
	}
	boss.post("/admin/owners/7/password-link").expect(t, http.StatusConflict, "for yourself")

	log := boss.get("/admin/audit/export?format=jsonl").expect(t, http.StatusOK,
		"Owner 7 made an invitation link for Kim", "Owner 7 made a password reset link for Kim", "by invitation link from 7@example.com").body
	if strings.Contains(log, path.Base(link)) || strings.Contains(log, path.Base(reset)) {
		t.Error("the audit log holds a link's secret")
	}
}

func TestLinksStartWithAnAddressThatAColleagueCanReach(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	boss := s.admin("acme", "7")
	s.setOwner("acme", "8", "admin")
	for known, want := range map[string]string{"https://gatepost.example.com": "https://gatepost.example.com", "http://127.0.0.1:9465": s.url} {
		testenv.Must(0, s.svc.SignIn.SetAdminURL(t.Context(), known))
		boss.get("/admin/owners/8")
		boss.post("/admin/owners/8/password-link").expect(t, http.StatusOK, want+"/admin/link/")
	}
}

func TestAnInvitationUnderSingleSignOnOnlyHasNoSecret(t *testing.T) {
	s := newSSOSite(t)
	boss := s.admin("acme", "7")
	s.signIn.PasswordsOff = true
	boss.get("/admin/owners/invite")
	page := boss.post("/admin/owners/invite/create", "email", "lee@example.com", "name", "Lee", "id", "lee")
	if page.expect(t, http.StatusOK, "/admin/sign-in?workspace=acme", "Passwords are turned off"); oneTimeLink.MatchString(page.body) || !s.signInAs("lee", "lee@example.com").signedIn() {
		t.Error("the new admin must get in by single sign-on, and in no other way")
	}
}

func TestTheOwnerWhoseIDIsInviteCanBeEdited(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	b := s.admin("acme", "7")
	s.setOwner("acme", "invite", "staff")
	b.get(ownersPath).expect(t, http.StatusOK, `href="/admin/owners/invite/edit"`)
	b.get("/admin/owners/invite/edit").expect(t, http.StatusOK, `action="/admin/owners/invite"`)
	b.post("/admin/owners/invite", "name", "Renamed").expect(t, http.StatusOK, "Owner saved", "Renamed")
}

func TestAnOwnersPageNamesTheProfileThatKeepsThemOut(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.setOwner("acme", "8", "clerk")
	s.admin("acme", "7").get("/admin/owners/8").expect(t, http.StatusOK, "clerk is not an admin role of the built-in profile")
}
