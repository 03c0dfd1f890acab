package e2e

import (
	"net/http"
	"strconv"
	"strings"
	"testing"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

// readingRules are the rules at the top of readings.tsv.
const readingRules = `routes {
	GET      /api/v1/software/**     software:read
	POST,PUT /api/v1/software/**     software:write
	GET      /api/v1/software/export *
	*        /api/**                 *
	*        /**                     public
	GET      /api.js                 public
}`

// jsonSuffix is the option that changes the result of one row.
const jsonSuffix = "format_suffixes json"

// readingCase is a request that an app may read differently from the gateway,
// in the columns of readings.tsv.
type readingCase struct {
	ability, method, target, contentType, body, result string
}

func readingCases(t *testing.T) (cases []readingCase) {
	t.Helper()
	for _, row := range testenv.Cases(t, "readings.tsv") {
		cases = append(cases, readingCase{row[0], row[1], row[2], row[3], row[4], row[5]})
	}
	return cases
}

// String describes the request without its token.
func (c readingCase) String() string {
	return strings.TrimSpace(c.method + " " + c.target + " " + c.body)
}

func (c readingCase) request(token stack.Token) stack.Request {
	req := stack.Request{Method: c.method, Target: c.target, Token: token.Plaintext, Body: c.body}
	if c.contentType != "" {
		req.Headers = []string{"Content-Type: " + c.contentType}
	}
	return req
}

// refusal returns the status and message that a gateway with the given option
// must answer. The status is 0 if it must forward the request.
func (c readingCase) refusal(t *testing.T, option string) (status int, message string) {
	t.Helper()
	result, otherwise, _ := strings.Cut(c.result, "; ")
	if strings.HasPrefix(result, "forwarded") || otherwise == "forwarded with "+option {
		return 0, ""
	}
	code, message, _ := strings.Cut(result, " ")
	status, err := strconv.Atoi(code)
	if err != nil {
		t.Fatalf("the result %q is neither a status nor \"forwarded\"", c.result)
	}
	if status == http.StatusForbidden {
		message = "Token lacks ability: " + message
	}
	return status, message
}

// mintReadingTokens returns a token for each value in the ability column.
func mintReadingTokens(w *world) map[string]stack.Token {
	tokens := map[string]stack.Token{"none": {}}
	for _, ability := range []string{"software:read", "software:write", "*"} {
		tokens[ability] = w.Mint(ownerID, ability)
	}
	return tokens
}

func wantRefusalSaying(t *testing.T, res stack.Response, status int, message string) {
	t.Helper()
	if got := wantRefusal(t, res, status); got != message {
		t.Errorf("the message is %q, want %q", got, message)
	}
}

func TestReadingCases(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	tokens := mintReadingTokens(w)
	for name, option := range map[string]string{"by default": "", jsonSuffix: jsonSuffix} {
		t.Run(name, func(t *testing.T) {
			gateway := w.For(t).GatewayOn(caddyfileWith(option+"\n"+readingRules), w.app.URL)
			for _, c := range readingCases(t) {
				t.Run(c.ability+" "+c.String(), func(t *testing.T) {
					c.checkAgainstEcho(t, w.app, gateway.For(t), option, tokens[c.ability])
				})
			}
		})
	}
}

func (c readingCase) checkAgainstEcho(t *testing.T, app *stack.Upstream, gateway *stack.Gateway, option string, token stack.Token) {
	before := app.Requests()
	res := gateway.Do(c.request(token))
	if status, message := c.refusal(t, option); status != 0 {
		wantRefusalSaying(t, res, status, message)
		if app.Requests() != before {
			t.Error("the refused request reached the app")
		}
		return
	}
	got := wantForwarded(t, res)
	if got.Method != c.method || got.Target != c.target || got.BodySHA256 != hexSHA256(c.body) {
		t.Errorf("the request was changed on its way: the app received %+v", got)
	}
	if c.ability == "none" {
		wantNoHeader(t, got.Header, `(?i)^x.itam.`)
	} else {
		wantIdentity(t, got, token, c.ability)
	}
}
