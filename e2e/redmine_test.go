package e2e

import (
	"encoding/json"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/browser"
	"gatepost/internal/testenv/stack"
)

const (
	redmineForm      = "Content-Type: application/x-www-form-urlencoded"
	redmineJSON      = "Content-Type: application/json"
	redmineMultipart = "Content-Type: multipart/form-data; boundary=cut"
	redmineNewIssue  = `{"issue":{"project_id":"demo","subject":"Another issue"}}`
	redmineNoDelete  = `{"message":"Token lacks ability: issues:delete"}`
)

// TestRedmineGuide follows the example in docs/app-developers.md, and then looks at what
// Redmine does. Its parts share one Redmine, which is slow to set up, and so run in turn.
func TestRedmineGuide(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	s := newRedmineSite(t)
	t.Run("the guide's requests do what it says", s.checkGuideRequests)
	t.Run("a webhook announces each new issue", s.checkWebhooks)
	t.Run("people use the pages", s.checkPages)
	t.Run("a token cannot delete", s.checkDeleting)
	t.Run("a token acts only as its owner", s.checkOwner)
	t.Run("a token gains no other credential", s.checkCredentials)
	t.Run("the app headers cannot be forged", s.checkForgery)
	t.Run("Redmine's own credentials still work", s.checkOwnCredentials)
	t.Run("the log keeps no secret when Redmine is down", s.checkLog)
}

// redmineRequest is a line such as "GET /issues.json", a body, and whole header lines.
type redmineRequest struct {
	line, body string
	headers    []string
}

func toRedmine(line, body string, headers ...string) redmineRequest {
	return redmineRequest{line: line, body: body, headers: headers}
}

// want sends a request through the gateway, with a bearer token unless that is
// empty, and checks the status. It follows no redirect.
func (s *redmineSite) want(t *testing.T, status int, token string, r redmineRequest) stack.Response {
	t.Helper()
	method, target, _ := strings.Cut(r.line, " ")
	req := testenv.Must(http.NewRequestWithContext(t.Context(), method, "http://"+s.frontAddr+target, strings.NewReader(r.body)))
	if token != "" {
		req.Header.Set("Authorization", "Bearer "+token)
	}
	for _, line := range r.headers {
		name, value, _ := strings.Cut(line, ": ")
		req.Header[name] = append(req.Header[name], value)
	}
	transport := &http.Transport{ResponseHeaderTimeout: testenv.Patience}
	defer transport.CloseIdleConnections()
	res, err := transport.RoundTrip(req)
	if err != nil {
		t.Fatalf("%s %.60q %q: %v", r.line, r.body, r.headers, err)
	}
	defer func() { _ = res.Body.Close() }()
	body := string(testenv.Must(io.ReadAll(res.Body)))
	if res.StatusCode != status {
		t.Errorf("%s %.60q %q: want %d, got %d %.200s", r.line, r.body, r.headers, status, res.StatusCode, body)
	}
	return stack.Response{Status: res.StatusCode, Header: res.Header, Body: body}
}

// createIssue creates an issue with the guide's token, and returns its id.
func (s *redmineSite) createIssue(t *testing.T, headers ...string) string {
	t.Helper()
	res := s.want(t, http.StatusCreated, s.shell.variable("TOKEN"), toRedmine("POST /issues.json", redmineNewIssue, append(headers, redmineJSON)...))
	var created struct{ Issue struct{ ID int } }
	if err := json.Unmarshal([]byte(res.Body), &created); err != nil || created.Issue.ID == 0 {
		t.Fatalf("no issue in %q: %v", res.Body, err)
	}
	return strconv.Itoa(created.Issue.ID)
}

func (s *redmineSite) checkGuideRequests(t *testing.T) {
	if author := s.authorOf(t, s.shell.variable("ISSUE")); author != "reporter" {
		t.Errorf("the issue's author is %q", author)
	}
	if !strings.Contains(s.printed, `"subject":"Made with a token"`) || strings.Count(s.printed, redmineNoDelete) != 2 {
		t.Errorf("want a list with the issue and two refusals, got:\n%s", s.printed)
	}
}

func (s *redmineSite) checkWebhooks(t *testing.T) {
	first := s.createIssue(t)
	s.receiver.Await(1)
	s.worker.Kill()
	whileDown := s.createIssue(t)
	s.shell.start(s.workerCommand)

	for i, issue := range []string{first, whileDown} {
		d := s.receiver.Await(2)[i]
		// SignedWith knows only the default profile's name for the header.
		d.Header.Set("X-Itam-Signature", d.Header.Get("X-Gatepost-Signature"))
		data := `"data":{"issue_id":` + issue + `,"project_id":1,"author_id":` + s.query(t, "SELECT id FROM users WHERE login = 'reporter'") + "}}"
		if !d.SignedWith(s.shell.variable("SECRET")) || !strings.HasPrefix(d.Body, `{"event":"issue.created",`) || !strings.HasSuffix(d.Body, data) {
			t.Errorf("want a signed event with %s, got %s with %v", data, d.Body, d.Header)
		}
	}
}

func (s *redmineSite) checkPages(t *testing.T) {
	b := browser.Start(t)
	submit := func(button string) {
		browser.Eval[bool](b, "window.left = true")
		b.Click(button)
		b.Await("!window.left")
	}
	b.Open("http://" + s.frontAddr + "/issues")
	b.Type("#username", "reporter")
	b.Type("#password", redminePassword)
	submit("#login-submit")
	b.See("Logged in as reporter", "Made with a token")
	if feed := browser.Eval[string](b, `document.querySelector("a.atom").href`); !strings.Contains(feed, "key=") {
		t.Errorf("the guide says that pages contain the Atom key, but the feed's link is %s", feed)
	}

	announced := s.receiver.Count()
	b.Open("http://" + s.frontAddr + "/projects/demo/issues/new")
	b.Type("#issue_subject", "Made on a page")
	submit("#issue-form [name=commit]")
	issue := s.query(t, "SELECT id FROM issues WHERE subject = 'Made on a page'")
	if body := s.receiver.Await(announced + 1)[announced].Body; !strings.Contains(body, `"issue_id":`+issue+",") {
		t.Errorf("the webhook for issue %s is %s", issue, body)
	}

	// This form is a multipart POST with _method=patch.
	b.Open("http://" + s.frontAddr + "/issues/" + issue + "/edit")
	b.Type("#issue_notes", "A note from a page")
	submit("#issue-form [name=commit]")
	if notes := s.query(t, "SELECT notes FROM journals WHERE journalized_id = "+issue); notes != "A note from a page" {
		t.Errorf("the issue's notes are %q", notes)
	}

	// This link sends a form with _method=delete.
	browser.Eval[bool](b, "window.confirm = () => true, true")
	b.Click("#content > .contextual .drdn-trigger")
	submit("#content > .contextual a.icon-del")
	if s.authorOf(t, issue) != "" {
		t.Errorf("a person could not delete an issue:\n%s", b.Text("body"))
	}
}

func redmineParts(namesAndValues ...string) (body string) {
	for i := 0; i < len(namesAndValues); i += 2 {
		body += "--cut\r\nContent-Disposition: form-data; name=\"" + namesAndValues[i] + "\"\r\n\r\n" + namesAndValues[i+1] + "\r\n"
	}
	return body + "--cut--\r\n"
}

func (s *redmineSite) checkDeleting(t *testing.T) {
	token, padding := s.shell.variable("TOKEN"), strings.Repeat("x", 2<<20)
	deleter := s.For(t).Mint("reporter", "issues:write,issues:delete").Plaintext
	refused := func(issue string, status int, r redmineRequest) {
		t.Helper()
		if res := s.want(t, status, token, r); status == http.StatusForbidden && strings.TrimSpace(res.Body) != redmineNoDelete {
			t.Errorf("%s %.60q: the refusal is %s", r.line, r.body, res.Body)
		}
		if s.authorOf(t, issue) == "" {
			t.Fatalf("%s %.60q %q deleted the issue", r.line, r.body, r.headers)
		}
	}

	// Redmine obeys each of these, as a token with the ability then shows.
	for _, r := range []redmineRequest{
		toRedmine("DELETE /issues/ID.json", ""),
		toRedmine("DELETE /issues/ID.xml", ""),
		toRedmine("DELETE /issues.json?ids[]=ID", ""),
		toRedmine("POST /issues.json", "ids[]=ID&_method=delete", redmineForm),
		toRedmine("POST /issues/ID.json", "_method=DELETE", redmineForm),
		toRedmine("POST /issues/ID.json", "_method=DELETE"),
		toRedmine("POST /issues/ID.xml", "_method=put&%5Fmethod=%64elete", redmineForm),
		toRedmine("POST /issues/ID.json", "[_method]=DELETE", redmineForm),
		toRedmine("POST /issues/ID.json", "a="+padding+"&_method=DELETE", redmineForm),
		toRedmine("POST /issues/ID.json", redmineParts("_method", "DELETE"), redmineMultipart),
		toRedmine("POST /issues/ID.json", redmineParts("a", padding, "_method", "DELETE"), redmineMultipart),
		toRedmine("POST /issues/ID.json", redmineParts("_method", "DELETE"), "Content-Type: multipart/mixed; boundary=cut"),
	} {
		issue := s.createIssue(t)
		r.line, r.body = strings.Replace(r.line, "ID", issue, 1), strings.Replace(r.body, "ID", issue, 1)
		refused(issue, http.StatusForbidden, r)
		if s.want(t, http.StatusNoContent, deleter, r); s.authorOf(t, issue) != "" {
			t.Errorf("%s %.60q deletes nothing even with the ability", r.line, r.body)
		}
	}

	issue := s.createIssue(t)
	path := "/issues/" + issue
	for _, r := range []redmineRequest{
		toRedmine("DELETE "+path, ""),
		toRedmine("DELETE "+path+"?format=json", ""),
		toRedmine("DELETE "+path+".csv", ""),
		toRedmine("DELETE "+path+".json/", ""),
		toRedmine("DELETE /issues?format=json&ids[]="+issue, ""),
		toRedmine("POST "+path+".json", `{"_method":"DELETE"}`, redmineJSON),
		toRedmine("POST "+path+".json", `{"a":"`+padding+`","_method":"DELETE"}`, redmineJSON),
	} {
		refused(issue, http.StatusForbidden, r)
	}
	refused(issue, http.StatusBadRequest, toRedmine("POST "+path+".json?_method=DELETE", ""))
	for _, header := range []string{"X-HTTP-Method-Override", "X-HTTP-Method", "X-Method-Override"} {
		refused(issue, http.StatusBadRequest, toRedmine("POST "+path+".json", "", header+": DELETE"))
	}
	// Caddy drops a header whose name has an underscore, and Redmine has no route for the POST.
	refused(issue, http.StatusNotFound, toRedmine("POST "+path+".json", "", "X_HTTP_Method_Override: DELETE"))
	// Redmine takes neither a method from XML nor an action from a parameter.
	refused(issue, http.StatusNotFound, toRedmine("POST "+path+".xml", "<_method>DELETE</_method>", "Content-Type: application/xml"))
	refused(issue, http.StatusOK, toRedmine("GET "+path+".json?action=destroy", ""))
}

func (s *redmineSite) checkOwner(t *testing.T) {
	// Without X-Redmine-Switch-User, Redmine would act as the gateway's administrator.
	for _, header := range []string{
		"X-Redmine-Switch-User: admin", "X_Redmine_Switch_User: admin", "X-Redmine-Switch-User: ",
		"Connection: X-Redmine-Switch-User", "Connection: close, x-redmine-switch-user",
	} {
		if author := s.authorOf(t, s.createIssue(t, header)); author != "reporter" {
			t.Errorf("with %q, the author is %q", header, author)
		}
	}
	token, install := s.shell.variable("TOKEN"), s.For(t)
	edit := toRedmine("PUT /issues/"+s.shell.variable("ISSUE")+".json", `{"issue":{"notes":"A note from a token"}}`, redmineJSON)
	s.want(t, http.StatusForbidden, install.Mint("reporter", "issues:read").Plaintext, edit)
	s.want(t, http.StatusNoContent, token, edit)
	if writers := s.query(t, "SELECT login FROM journals JOIN users ON users.id = user_id WHERE notes = 'A note from a token'"); writers != "reporter" {
		t.Errorf("the note was written by %q", writers)
	}

	list := toRedmine("GET /issues.json", "")
	// Redmine prefers the parameter to the gateway's key, and then knows no user.
	s.want(t, http.StatusUnauthorized, token, toRedmine("GET /issues.json?key=x", ""))
	// This action accepts no API key.
	s.want(t, http.StatusForbidden, token, toRedmine("POST /issues/bulk_update.json?ids[]="+s.shell.variable("ISSUE"), ""))
	install.SetOwner("no-such-login", "member")
	s.want(t, http.StatusPreconditionFailed, install.Mint("no-such-login", "issues:read").Plaintext, list)
	revoked := install.Mint("reporter", "issues:read")
	s.want(t, http.StatusOK, revoked.Plaintext, list)
	install.Run("token", "revoke", revoked.ID)
	s.want(t, http.StatusUnauthorized, revoked.Plaintext, list)
}

func (s *redmineSite) checkCredentials(t *testing.T) {
	issue := "/issues/" + s.shell.variable("ISSUE")
	for _, token := range []string{s.shell.variable("TOKEN"), s.For(t).Mint("reporter", "*").Plaintext} {
		// These would return the owner's API key, or act beyond issues.
		for _, line := range []string{"GET /users/current.json", "GET /my/account.json", "PUT /my/account.xml", "GET /projects.json", "DELETE /projects/demo.json"} {
			s.want(t, http.StatusUnauthorized, token, toRedmine(line, ""))
		}
		// These would contain the owner's Atom key.
		for _, target := range []string{"/issues", issue, issue + ".atom", issue + ".html", issue + "%2Ejson", issue + "?a=.json", issue + ".json;a"} {
			if res := s.want(t, http.StatusForbidden, token, toRedmine("GET "+target, "")); !strings.Contains(res.Body, "must end in .json or .xml") {
				t.Errorf("%s: the refusal is %.200s", target, res.Body)
			}
		}
		res := s.want(t, http.StatusOK, token, toRedmine("GET /issues.json?format=html", "", "Accept: text/html"))
		wantHeader(t, res.Header, "Content-Type", "application/json; charset=utf-8")

		// Redmine keeps the list's filter in a session, but signs nobody in to it.
		cookie, _, _ := strings.Cut(res.Header.Get("Set-Cookie"), ";")
		if cookie == "" {
			t.Fatal("Redmine set no cookie to try")
		}
		s.want(t, http.StatusFound, "", toRedmine("GET /my/account", "", "Cookie: "+cookie))
		s.want(t, http.StatusFound, token, toRedmine("GET /my/api_key", "", "Cookie: "+cookie))
	}
	if holders := s.query(t, "SELECT login FROM tokens JOIN users ON users.id = user_id WHERE action = 'api'"); holders != "gatepost" {
		t.Errorf("Redmine has made API keys for %q", holders)
	}
}

func (s *redmineSite) checkForgery(t *testing.T) {
	key := s.shell.variable("REDMINE_API_KEY")
	// Even the right key gets nowhere in a header, on a guarded route or a public one.
	for _, line := range []string{"GET /issues.json", "GET /users/current.json"} {
		for _, headers := range [][]string{
			{"X-Redmine-Switch-User: reporter"},
			{"X-Redmine-Switch-User: reporter", "X-Redmine-API-Key: " + key},
			{"X_Redmine_Switch_User: reporter", "X_Redmine_API_Key: " + key},
			{"X-Gatepost-Owner-Id: reporter"},
		} {
			s.want(t, http.StatusUnauthorized, "", toRedmine(line, "", headers...))
		}
	}
	res := s.want(t, http.StatusOK, "", toRedmine("GET /users/current.json?key="+key, "", "X-Redmine-Switch-User: reporter", "X_Redmine_Switch_User: reporter"))
	if !strings.Contains(res.Body, `"login":"gatepost"`) {
		t.Errorf("a client's header switched the user: %s", res.Body)
	}
}

func (s *redmineSite) checkOwnCredentials(t *testing.T) {
	signed := http.Request{Header: http.Header{}}
	signed.SetBasicAuth("reporter", redminePassword)
	s.want(t, http.StatusOK, "", toRedmine("GET /issues.json", "", "Authorization: "+signed.Header.Get("Authorization")))
	s.want(t, http.StatusOK, "", toRedmine("GET /issues.json?key="+s.shell.variable("REDMINE_API_KEY"), ""))
}

func (s *redmineSite) checkLog(t *testing.T) {
	token, key := s.shell.variable("TOKEN"), s.shell.variable("REDMINE_API_KEY")
	s.puma.Kill()
	for path, r := range map[string]redmineRequest{
		"/issues/header.json": toRedmine("GET /issues/header.json", "", "X-Redmine-API-Key: "+token),
		"/issues/bearer.json": toRedmine("GET /issues/bearer.json", "", "Authorization: Bearer "+token),
		"/issues/query.json":  toRedmine("GET /issues/query.json?key="+key, ""),
	} {
		s.want(t, http.StatusBadGateway, "", r)
		testenv.Eventually(t, path+" to be logged", func() bool { return strings.Contains(s.gateway.Log(), path) })
	}
	if log := s.gateway.Log(); strings.Contains(log, token) || strings.Contains(log, key) {
		t.Errorf("the gateway's log has the token or Redmine's key")
	}
}
