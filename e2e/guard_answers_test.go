package e2e

import (
	"crypto/sha256"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

func digest(body string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(body))) }

// readingApp answers with the digest of the body, once it has all of it.
func readingApp(t *testing.T) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if body, err := io.ReadAll(r.Body); err == nil {
			_, _ = io.WriteString(w, digest(string(body)))
		}
	}))
	t.Cleanup(server.Close)
	return server.URL
}

const urllibUpload = `
import sys, urllib.request, urllib.error
try:
    urllib.request.build_opener(urllib.request.ProxyHandler({})).open(sys.argv[1], data=b"x" * 30_000_000)
except urllib.error.HTTPError as refusal:
    print(refusal.code, refusal.read().decode())
`

func TestARefusedUploadSeesItsRefusal(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	gateway := w.Gateway(w.app.URL)
	// The body is never sent, so only an answer that does not wait for it arrives.
	for _, headers := range [][]string{
		{"Expect: 100-continue", "Content-Length: 1000"}, {"Expect: 100-continue", "Transfer-Encoding: chunked"}, {"Content-Length: 1000"},
	} {
		res := gateway.Do(stack.Request{Method: http.MethodPost, Target: hardwarePath, Token: "unknown", Headers: headers})
		if wantInvalidToken(t, res); !strings.Contains(res.Raw, "Connection: close") {
			t.Errorf("a late body would be read as the next request after:\n%s", res.Raw)
		}
	}
	conn := testenv.Must(net.Dial("tcp", gateway.Addr))
	defer conn.Close()
	wantInvalidToken(t, testenv.Must(postForm(hardwarePath, "unknown", "a=b").SendOn(conn)))
	wantForwarded(t, testenv.Must(stack.Request{Target: "/api/docs"}.SendOn(conn)))
	if got := runProgram(t, urllibUpload, "python3", "-", "http://"+gateway.Addr+hardwarePath); got != `401 {"message":"Missing bearer token"}`+"\n" {
		t.Errorf("urllib got %s", got)
	}
}

func TestSCIMRefusalsHaveSCIMsFields(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	gateway := w.Gateway(w.app.URL)
	for target, want := range map[string]string{
		"/scim/v2/Users": `{"message":"Missing bearer token","schemas":["urn:ietf:params:scim:api:messages:2.0:Error"],"status":"401","detail":"Missing bearer token"}`,
		"/scimitar":      `{"message":"Missing bearer token"}`,
	} {
		if got := gateway.Get(target, "").Body; got != want {
			t.Errorf("%s gave %s, want %s", target, got, want)
		}
	}
}

func TestARateLimitedTokenIsToldWhatItHasLeft(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	gateway, token := w.Gateway(w.app.URL), w.Mint(ownerID, "hardware:read", "--rate-limit", "2/h").Plaintext
	for i, remaining := range []string{"1", "0", "0", "0"} {
		res := gateway.Get(hardwarePath, token)
		wantHeader(t, res.Header, "RateLimit-Limit", "2")
		wantHeader(t, res.Header, "RateLimit-Remaining", remaining)
		if reset, _ := strconv.Atoi(res.Header.Get("RateLimit-Reset")); reset < 3000 || reset > 3600 || (res.Status == http.StatusTooManyRequests) != (i > 1) {
			t.Errorf("request %d got:\n%s", i+1, res.Raw)
		}
	}
	wantNoHeader(t, gateway.Get(hardwarePath, w.Mint(ownerID, "hardware:read").Plaintext).Header, "(?i)ratelimit")
}

func TestTheManualsCORSHeadersReachRefusals(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	caddyfile := strings.Replace(caddyfileWith(hardwareRoutes), "\tgatepost {", testenv.GatewayExample(t, "Access-Control-Allow-Origin")+"header Vary Origin\n\tgatepost {", 1)
	gateway := w.GatewayOn(caddyfile, w.app.URL)
	const origin = "https://app.example.com"
	res := gateway.Do(stack.Request{Target: hardwarePath, Headers: []string{"Origin: " + origin}})
	wantRefusal(t, res, http.StatusUnauthorized)
	wantHeader(t, res.Header, "Access-Control-Allow-Origin", origin)
	admitted := gateway.Do(stack.Request{Target: hardwarePath, Token: w.Mint(ownerID, "*").Plaintext, Headers: []string{"Origin: " + origin}})
	wantHeader(t, admitted.Header, "Vary", "Origin, Authorization")
	wantNoHeader(t, gateway.Do(stack.Request{Target: hardwarePath, Headers: []string{"Origin: https://other.example.com"}}).Header, "Access-Control")
}

func TestTheManualsLogFilterHidesATokensHeader(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	token := w.Mint(ownerID, "hardware:read").Plaintext
	site := strings.Replace(caddyfileWith("token_from header X-Api-Key\n"+hardwareRoutes), "\tgatepost {", "\tlog\n\tgatepost {", 1)
	gateway := w.GatewayOn("{\n"+testenv.GatewayExample(t, "request>headers>X-Api-Key")+"}\n"+site, w.app.URL)
	wantForwarded(t, gateway.Do(stack.Request{Target: hardwarePath, Headers: []string{"X-Api-Key: " + token}}))
	gateway.Await("the access log", func() bool { return strings.Contains(gateway.Log(), "handled request") })
	if log := gateway.Log(); strings.Contains(log, token) || !strings.Contains(log, "request>headers>X-Api-Key delete") {
		t.Errorf("want a warning and no token in:\n%s", log)
	}
}

func TestIdentityHeadersAreUTF8(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.SetOwner("8", "gérant")
	got := wantForwarded(t, w.Gateway(w.app.URL).Get(hardwarePath, w.Mint("8", "hardware:read").Plaintext))
	wantHeader(t, got.Header, "X-Itam-Owner-Role", "g\xc3\xa9rant")
}
