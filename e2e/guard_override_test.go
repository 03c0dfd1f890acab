package e2e

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"gatepost/internal/identity"
	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

const overrideRoutes = `routes {
	* /** public
	POST,PUT /things hardware:write
	DELETE /things *
	POST /notes hardware:write
	DELETE /sessions hardware:write
	POST /pages hardware:write optional
	DELETE /pages * optional
}`

func postForm(target, token, body string, headers ...string) stack.Request {
	return stack.Request{
		Method: http.MethodPost, Target: target, Token: token, Body: body,
		Headers: append(headers, "Content-Type: application/x-www-form-urlencoded"),
	}
}

func TestAnOverrideNeverCrossesBetweenPublicAndGuarded(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	token, gateway := w.Mint(ownerID, "hardware:write").Plaintext, w.GatewayOn(caddyfileWith(overrideRoutes), w.app.URL)
	const early = "_method=DELETE"
	late := "a=" + strings.Repeat("x", 1<<20) + "&" + early

	// POST is public here, and DELETE is not.
	wantRefusal(t, gateway.Do(postForm("/sessions", "", early)), http.StatusUnauthorized)
	wantRefusal(t, gateway.Do(postForm("/sessions?"+early, "", "")), http.StatusBadRequest)
	wantRefusal(t, gateway.Do(postForm("/sessions", "", "", "X-HTTP-Method-Override: delete")), http.StatusBadRequest)
	wantForwarded(t, gateway.Do(postForm("/sessions", token, early)))
	wantForwarded(t, gateway.Do(postForm("/sessions?_method=PUT", "", "_method=PUT")))
	wantForwarded(t, gateway.Do(postForm("/login?"+early, "", early)))

	// DELETE is public here, so the app must not take it for the owner's.
	wantNoHeader(t, wantForwarded(t, gateway.Do(postForm("/notes", token, early))).Header, "X-Itam|Authorization")

	// A person's own form passes an optional rule, and a token's does not.
	wantForwarded(t, gateway.Do(postForm("/pages", "", early)))
	wantRefusal(t, gateway.Do(postForm("/pages", token, early)), http.StatusForbidden)

	reading := w.GatewayOn(caddyfileWith(overrideRoutes), readingApp(t))
	wantRefusal(t, reading.Do(postForm("/sessions", "", late)), http.StatusBadRequest)
	wantRefusal(t, reading.Do(postForm("/notes", token, late)), http.StatusBadRequest)
	wantRefusal(t, reading.Do(postForm("/things", token, late+"&b="+strings.Repeat("y", 5<<20))), http.StatusForbidden)
	if !strings.Contains(reading.Log(), `"read_as":"DELETE /things"`) {
		t.Errorf("the log does not say how the request was read:\n%s", reading.Log())
	}
}

// Rails reads a body that has no type as a form.
func TestAClientCannotHaveItsContentTypeDropped(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	got := wantForwarded(t, w.GatewayOn(caddyfileWith(overrideRoutes), w.app.URL).Do(stack.Request{
		Method: http.MethodPost, Target: "/things", Token: w.Mint(ownerID, "hardware:write").Plaintext,
		Headers: []string{"Content-Type: text/plain", "Connection: content-type"}, Body: "_method=DELETE",
	}))
	wantHeader(t, got.Header, "Content-Type", "text/plain")
}

func TestAnOverriddenRequestCountsOnce(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	token := w.Mint(ownerID, "hardware:write", "--rate-limit", "5/h").Plaintext
	res := w.GatewayOn(caddyfileWith(overrideRoutes), w.app.URL).Do(postForm("/things", token, "_method=PUT"))
	wantHeader(t, wantForwarded(t, res).Header, "X-Itam-Owner-Id", ownerID)
	wantHeader(t, res.Header, "RateLimit-Remaining", "4")
}

func TestShadowModeReportsAnOverrideAndForwardsIt(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	gateway := w.GatewayOn(caddyfileWith("mode shadow\n"+overrideRoutes), readingApp(t))
	for cause, body := range map[string]string{"missing_token": "_method=DELETE&a=", "method_override": "a=" + strings.Repeat("x", 1<<20) + "&_method=DELETE&b="} {
		body += strings.Repeat("y", 1<<20)
		if res := gateway.Do(postForm("/sessions", "", body)); res.Body != digest(body) {
			t.Errorf("the body did not arrive whole:\n%s", res.Raw)
		}
		testenv.Eventually(t, "a row for "+cause, func() bool {
			return slices.ContainsFunc(stack.JSON[identity.ShadowReport](w.Stack, "routes", "report").Rows, func(r identity.ShadowRow) bool {
				return r.Method == "DELETE" && r.Path == "/sessions" && r.Cause == cause
			})
		})
	}
}
