package e2e

import (
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"testing"

	"gatepost/internal/identity"
	"gatepost/internal/testenv/stack"
	"gatepost/internal/webhooks"
)

const webhooksPath = "/api/v1/webhooks"

// post sends a JSON body and decodes the answer, which must have the given status.
func post[T any](t *testing.T, url, token, body string, status int) (result T) {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodPost, url, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	req.Close = true
	req.Header.Set("Authorization", "Bearer "+token)
	res, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = res.Body.Close() }()
	text, err := io.ReadAll(res.Body)
	if err != nil || res.StatusCode != status || json.Unmarshal(text, &result) != nil {
		t.Fatalf("POST %s: want %d, got %d %s (%v)", url, status, res.StatusCode, text, err)
	}
	return result
}

func TestAdminAPIBehindTheGateway(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	admin := w.Serve("admin", "--trusted-proxies", "127.0.0.1")
	gateway := w.GatewayWithAdmin(w.app.URL, admin.URL)
	w.Relay()
	receiver, root := stack.NewReceiver(t), w.Mint(ownerID, "*").Plaintext

	minted := post[identity.MintedTokenJSON](t, admin.URL+"/api/v1/tokens", root,
		`{"name":"Client","owner_id":7,"abilities":["webhooks:write","events:write","hardware:read"],"allowlist":["127.0.0.1"]}`, http.StatusCreated)
	token, hooks := minted.Plaintext, "http://"+gateway.Addr+webhooksPath
	sub := post[webhooks.SavedSubscriptionJSON](t, hooks, token, `{"name":"Desk","url":"`+receiver.URL+`","events":["*"]}`, http.StatusCreated)
	if ping := post[webhooks.PingJSON](t, hooks+"/"+sub.ID+"/test", token, "", http.StatusOK); !ping.Delivered {
		t.Errorf("the test was not delivered: %+v", ping)
	}

	const data = "{ \"z\": 12345678901234567890123,\n\t\"a\": \"<&>\" }"
	post[webhooks.PublishedJSON](t, admin.URL+"/api/v1/events", token, `{"event":"hardware.updated","data":`+data+`}`, http.StatusAccepted)
	if got := receiver.Await(2)[1]; !strings.HasSuffix(got.Body, `"data":`+data+`}`) || !got.SignedWith(sub.Secret) {
		t.Errorf("want the data untouched and signed, got %+v", got)
	}
	if res := gateway.Get(webhooksPath+"/"+sub.ID+"/deliveries", root); res.Status != http.StatusOK || !strings.Contains(res.Body, "test.ping") {
		t.Errorf("the deliveries are:\n%s", res.Raw)
	}

	wantForwarded(t, gateway.Get(hardwarePath, token))
	if res, err := (stack.Request{Method: http.MethodDelete, Target: "/api/v1/tokens/" + minted.ID, Token: root}).Send(strings.TrimPrefix(admin.URL, "http://")); err != nil || res.Status != http.StatusNoContent {
		t.Fatalf("revoking: %v\n%s", err, res.Raw)
	}
	wantInvalidToken(t, gateway.Get(hardwarePath, token))
	if logs := w.Logs(); strings.Contains(logs, token) || strings.Contains(logs, sub.Secret) {
		t.Error("a secret is in the logs")
	}
}

func TestOnlyTheAdminUpstreamGetsAuthorization(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	admin := stack.NewUpstream(t)
	gateway := w.GatewayWithAdmin(w.app.URL, admin.URL)
	root := w.Mint(ownerID, "*").Plaintext

	wantRefusal(t, gateway.Get(webhooksPath, ""), http.StatusUnauthorized)
	wantRefusal(t, gateway.Get(webhooksPath, w.Mint(ownerID, "webhooks:write").Plaintext), http.StatusForbidden)
	for _, path := range []string{hardwarePath, "/api/v1/webhooks-old", "/api/v1/tokens"} {
		if got := wantForwarded(t, gateway.Get(path, root)).Header.Values("Authorization"); got != nil {
			t.Errorf("the app got a token on %s", path)
		}
	}
	if n := admin.Requests(); n != 0 {
		t.Errorf("%d requests reached the admin service", n)
	}
	for _, path := range []string{webhooksPath, webhooksPath + "/sub_1/deliveries"} {
		got := wantForwarded(t, gateway.Do(stack.Request{Target: path, Token: root, Headers: []string{"X-Forwarded-For: 203.0.113.9"}}))
		wantHeader(t, got.Header, "Authorization", "Bearer "+root)
		wantHeader(t, got.Header, "X-Forwarded-For", "127.0.0.1")
	}
	if n := admin.Requests(); n != 2 {
		t.Errorf("%d requests reached the admin service, want 2", n)
	}
}
