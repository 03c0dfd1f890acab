package e2e

import (
	"crypto/tls"
	"net/http"
	"strings"
	"testing"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

// The module takes over the site's socket, which must leave Caddy's automatic
// HTTPS as it is.
func TestAutomaticHTTPSThroughReloads(t *testing.T) {
	t.Parallel()
	w, secure, plain := newWorld(t), testenv.FreeAddr(t), testenv.FreeAddr(t)
	caddyfile := strings.NewReplacer(
		"\tgrace_period", "\tlocal_certs\n\tskip_install_trust\n\tdefault_bind 127.0.0.1\n\thttp_port "+port(plain)+"\n\thttps_port "+port(secure)+"\n\tgrace_period",
		"{$GATEPOST_SITE:localhost}", "127.0.0.1",
	).Replace(stack.ShippedCaddyfile(t))
	gateway, token := w.LaunchGateway(caddyfile, w.app.URL), w.Mint(ownerID, "hardware:read")

	transport := &http.Transport{ForceAttemptHTTP2: true, TLSClientConfig: &tls.Config{InsecureSkipVerify: true}} // the CA is this test's own
	defer transport.CloseIdleConnections()
	get := func(url string) (status, proto int, header http.Header) {
		req, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, url+"/api/v1/hardware", nil)
		req.Header.Set("Authorization", "Bearer "+token.Plaintext)
		res, err := transport.RoundTrip(req)
		if err != nil {
			return 0, 0, nil
		}
		defer res.Body.Close()
		return res.StatusCode, res.ProtoMajor, res.Header
	}
	gateway.Await("a certificate", func() bool {
		status, _, _ := get("https://" + secure)
		return status != 0
	})
	for range 5 {
		if loaded, answer := loadCaddyfile(t, gateway, caddyfile); !loaded {
			t.Fatal(answer)
		}
		transport.CloseIdleConnections()
		if status, proto, header := get("https://" + secure); status != http.StatusOK || proto != 2 || !strings.Contains(header.Get("Alt-Svc"), "h3") {
			t.Errorf("got %d over HTTP/%d with %v", status, proto, header)
		}
	}
	gateway.Await("a redirect to HTTPS", func() bool {
		_, _, header := get("http://" + plain)
		return strings.HasPrefix(header.Get("Location"), "https://127.0.0.1")
	})
}
