package e2e

import (
	"bufio"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

func TestNginxRecipeCarriesOrdinaryTraffic(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	token := w.Mint(ownerID, "*").Plaintext
	gateway := w.GatewayOn(askedCaddyfile(t, "127.0.0.1/32", "mode forward_auth"), w.app.URL)
	nginx := startNginx(t, gateway, w.app.URL)

	t.Run("uploads", func(t *testing.T) {
		upload := stack.Request{Method: http.MethodPost, Target: hardwarePath, Token: token, Body: string(noise(2 << 20))}
		for _, upload.Chunked = range []bool{false, true} {
			if wantForwarded(t, nginx.For(t).Do(upload)).BodySHA256 != hexSHA256(upload.Body) {
				t.Errorf("the app received other bytes than the client sent (chunked: %v)", upload.Chunked)
			}
		}
		upload.Chunked, upload.Token = false, "unknown"
		wantInvalidToken(t, nginx.For(t).Do(upload))

		upload.Token = token
		strict := startNginx(t, gateway, w.app.URL, "client_max_body_size 100m", "client_max_body_size 1m")
		if res := strict.Do(upload); res.Status != http.StatusRequestEntityTooLarge {
			t.Errorf("want 413 for an upload above the limit, got:\n%s", res.Raw)
		}
	})

	t.Run("a failure of nginx is not blamed on the gateway", func(t *testing.T) {
		broken := startNginx(t, gateway, w.app.URL, "proxy_pass http://127.0.0.1:8000;", "proxy_pass $request_method;")
		if res := broken.Get(hardwarePath, token); res.Status != http.StatusInternalServerError {
			t.Errorf("want nginx's own 500, got:\n%s", res.Raw)
		}
	})

	t.Run("forwarding headers", func(t *testing.T) {
		forged := []string{
			"X-Forwarded-For: 192.0.2.1", "X-Forwarded-Proto: https", "X-Forwarded-Host: other.example.com",
			"X-Real-IP: 192.0.2.1", "Forwarded: for=192.0.2.1",
		}
		req := stack.Request{Target: hardwarePath, Host: "api.example.com", Token: token, Headers: forged}
		got := wantForwarded(t, nginx.For(t).Do(req))
		wantHeader(t, got.Header, "X-Forwarded-For", "127.0.0.1")
		wantHeader(t, got.Header, "X-Real-IP", "127.0.0.1")
		wantHeader(t, got.Header, "X-Forwarded-Proto", "http")
		wantHeader(t, got.Header, "X-Forwarded-Host", req.Host)
		wantNoHeader(t, got.Header, "^Forwarded$")

		req.Token = w.For(t).Mint(ownerID, "*", "--cidr", "192.0.2.0/24").Plaintext
		wantInvalidToken(t, nginx.For(t).Do(req))
	})

	t.Run("WebSockets", func(t *testing.T) {
		got := wantForwarded(t, nginx.For(t).Do(upgradeRequest(token, "WebSocket")))
		wantHeader(t, got.Header, "Upgrade", "websocket")
		wantHeader(t, got.Header, "Connection", "upgrade")
		wantInvalidToken(t, nginx.For(t).Do(upgradeRequest("unknown", "websocket")))
		wantWebSocket(t, startNginx(t, gateway, streamingApp(t, new(atomic.Int64))).Addr, token)
	})

	t.Run("other upgrades", func(t *testing.T) {
		for _, protocols := range []string{"h2c", "h2c, websocket", "websocket, h2c"} {
			got := wantForwarded(t, nginx.For(t).Do(upgradeRequest(token, protocols)))
			wantNoHeader(t, got.Header, "^Upgrade$")
			wantHeader(t, got.Header, "Connection", "close")
		}
	})
}

func upgradeRequest(token, protocols string) stack.Request {
	return stack.Request{Target: hardwarePath, Token: token, Headers: []string{"Connection: Upgrade", "Upgrade: " + protocols}}
}

// wantWebSocket checks that the connection switches protocols and then carries
// the greeting of [streamingApp].
func wantWebSocket(t *testing.T, addr, token string) {
	t.Helper()
	conn := testenv.Must(net.Dial("tcp", addr))
	defer func() { _ = conn.Close() }()
	_ = conn.SetDeadline(time.Now().Add(testenv.Patience))
	req := testenv.Must(http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+addr+hardwarePath, nil))
	req.Header = http.Header{"Authorization": {"Bearer " + token}, "Connection": {"Upgrade"}, "Upgrade": {"websocket"}}
	if err := req.Write(conn); err != nil {
		t.Fatal(err)
	}
	lines := bufio.NewReader(conn)
	if status, err := lines.ReadString('\n'); !strings.HasPrefix(status, "HTTP/1.1 101") {
		t.Fatalf("want 101 Switching Protocols, got %q (%v)", status, err)
	}
	for line := ""; line != "hello\n"; {
		var err error
		if line, err = lines.ReadString('\n'); err != nil {
			t.Fatalf("the app's greeting did not arrive: %v", err)
		}
	}
}
