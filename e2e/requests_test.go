package e2e

import (
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

// requestCase is one row of requests.tsv, ready to send.
type requestCase struct {
	abilities string
	token     stack.Token
	request   stack.Request
	status    int
	also      string
}

func TestRequestCases(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	gateway := w.Gateway(w.app.URL)
	tokens := map[string]stack.Token{"-": {}}
	for _, row := range testenv.Cases(t, "requests.tsv") {
		if _, ok := tokens[row[0]]; !ok {
			tokens[row[0]] = w.Mint(ownerID, row[0])
		}
		t.Run(strings.Join(row[:4], " "), func(t *testing.T) {
			c := parseRequestCase(t, row, tokens[row[0]])
			res := c.check(t, w, gateway)
			c.checkAlso(t, w, gateway, res)
		})
	}
}

func parseRequestCase(t *testing.T, row []string, token stack.Token) requestCase {
	t.Helper()
	status, err := strconv.Atoi(row[4])
	if err != nil {
		t.Fatal(err)
	}
	request := stack.Request{Method: row[1], Target: row[2], Token: token.Plaintext}
	if header := row[3]; header != "-" {
		request.Headers = []string{strings.ReplaceAll(header, "TOKEN", token.Plaintext)}
		if strings.HasPrefix(header, "Authorization:") {
			request.Token = ""
		}
	}
	return requestCase{abilities: row[0], token: token, request: request, status: status, also: row[5]}
}

// check sends the request and checks what holds for every row of its status.
func (c requestCase) check(t *testing.T, w *world, gateway *stack.Gateway) stack.Response {
	t.Helper()
	before := w.app.Requests()
	res, err := c.request.Send(gateway.Addr)
	if err != nil {
		t.Fatal(err)
	}
	if c.status != http.StatusOK {
		wantRefusal(t, res, c.status)
		if w.app.Requests() != before {
			t.Error("the refused request reached the app")
		}
		return res
	}
	got := wantForwarded(t, res)
	if got.Method != c.request.Method || got.Target != c.request.Target {
		t.Errorf("the app received %s %s", got.Method, got.Target)
	}
	if c.abilities == "-" {
		wantNoHeader(t, got.Header, `(?i)^x.itam.`)
	} else {
		wantIdentity(t, got, c.token, c.abilities)
	}
	return res
}

// checkAlso checks the last column. A remark that it does not know fails.
func (c requestCase) checkAlso(t *testing.T, w *world, gateway *stack.Gateway, res stack.Response) {
	t.Helper()
	switch c.also {
	case "-",
		"the scheme ignores case and extra spaces",
		"the query is not a path; upstream gets the target unchanged",
		"upstream gets the target unchanged",
		"upstream gets the identity headers and no Authorization",
		"upstream gets no identity header",
		"upstream gets the true role, once",
		"upstream still gets X-Itam-Owner-Id":
		// check demands these of every forwarded request.
	case "also X-HTTP-Method and X-Method-Override":
		for _, header := range []string{"X-HTTP-Method: GET", "X-Method-Override: GET"} {
			c.request.Headers = []string{header}
			c.check(t, w, gateway)
		}
	case "upstream gets no such header, even where Caddy is told to keep underscores":
		wantNoHeader(t, res.Forwarded.Header, `(?i)^x_itam`)
		c.request.Headers = append(c.request.Headers, "X_Kept: yes")
		got := c.check(t, w, w.For(t).GatewayOn(keepingUnderscores, w.app.URL)).Forwarded
		wantHeader(t, got.Header, "X_Kept", "yes")
		wantNoHeader(t, got.Header, `(?i)^x_itam`)
	default:
		if got := wantRefusal(t, res, c.status); got != c.also {
			t.Errorf("the message is %q, want %q", got, c.also)
		}
	}
}

// keepingUnderscores is a Caddyfile on which Caddy itself lets the
// underscore spelling of the role header through.
var keepingUnderscores = `{
	servers {
		expected_underscore_headers X_Itam_Owner_Role X_Kept
	}
}
` + caddyfileWith(hardwareRoutes)

func wantNoHeader(t *testing.T, header http.Header, pattern string) {
	t.Helper()
	unwanted := regexp.MustCompile(pattern)
	for name, values := range header {
		if unwanted.MatchString(name) {
			t.Errorf("the app received %s: %q", name, values)
		}
	}
}
