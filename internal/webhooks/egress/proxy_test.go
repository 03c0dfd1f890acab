package egress

import (
	"cmp"
	"encoding/pem"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"gatepost/internal/testenv"
	"gatepost/internal/webhooks/message"
)

// proxyAt gives the proxy the password that post looks for in every error.
func proxyAt(t *testing.T, base string) *Proxy {
	t.Helper()
	proxy, err := ParseProxy(strings.Replace(strings.TrimSuffix(base, secretPath), "://", "://relay:s3cret@", 1))
	if err != nil {
		t.Fatal(err)
	}
	return proxy
}

// tunnelTo is a proxy that leads one name, and nothing else, to a test's server.
func tunnelTo(name string, server *httptest.Server) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodConnect || r.Host != name || r.Header.Get("Proxy-Authorization") != "Basic cmVsYXk6czNjcmV0" {
			w.WriteHeader(http.StatusForbidden)
			return
		}
		far, err := net.Dial("tcp", server.Listener.Addr().String())
		if err != nil {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		defer far.Close()
		hijack(w, func(near net.Conn) {
			reply("HTTP/1.1 200 OK\r\n\r\n")(near)
			go func() { _, _ = io.Copy(near, far) }()
			_, _ = io.Copy(far, near)
		})
	}
}

func caFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "ca.pem")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestProxyAndPrivateCA(t *testing.T) {
	echo := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, r.Host+r.Header.Get("Proxy-Authorization"))
	})
	secure, plain := httptest.NewTLSServer(echo), httptest.NewServer(echo)
	defer secure.Close()
	defer plain.Close()
	good := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: secure.Certificate().Raw}))
	roots, err := LoadRoots(caFile(t, "\uFEFF# Our CA\r\n"+strings.ReplaceAll(good, "\n", "\r\n")))
	if err != nil {
		t.Fatal(err)
	}
	wantResult(t, post(t, local(t, Config{RootCAs: roots}), secure.URL), message.OutcomeSuccess, 200, "")

	for _, start := range []func(http.Handler) *httptest.Server{httptest.NewServer, httptest.NewTLSServer} {
		for scheme, server := range map[string]*httptest.Server{"https": secure, "http": plain} {
			proxy := start(tunnelTo("example.com:8443", server))
			t.Cleanup(proxy.Close)
			// No range is open, and the proxy is on loopback.
			client := NewClient(Config{Policy: Policy{AllowHTTP: true}, RootCAs: roots, Proxy: proxyAt(t, proxy.URL)})
			client.dialer.lookup = nil // names are the proxy's to resolve
			got := post(t, client, scheme+"://example.com:8443"+secretPath)
			client.Close()
			wantResult(t, got, message.OutcomeSuccess, 200, "")
			if string(got.Body) != "example.com:8443" {
				t.Errorf("the receiver saw %q, want its host and no credentials", got.Body)
			}
		}
	}

	for path, want := range map[string]string{
		filepath.Join(t.TempDir(), "absent"):                "no such file",
		caFile(t, "hello"):                                  "holds no certificate",
		caFile(t, good+good[:200]):                          "certificate 2",
		caFile(t, strings.Replace(good, "MII", "AAA", 1)):   "is damaged",
		caFile(t, good+strings.Repeat(" ", maxCAFileBytes)): "limit",
	} {
		if _, err := LoadRoots(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("LoadRoots: got %v, want %q", err, want)
		}
	}
}

func TestProxyFailures(t *testing.T) {
	for cause, base := range map[string]string{
		"user name and password":          rawReceiver(t, reply("HTTP/1.1 407 s3cret\r\n\r\n")),
		"do not allow receiver.test:443":  rawReceiver(t, reply("HTTP/1.1 403 No\r\n\r\n")),
		"could not reach receiver.test":   rawReceiver(t, reply("HTTP/1.1 502 No\r\n\r\n")),
		"no valid HTTP answer":            rawReceiver(t, reply("s3cret\r\n\r\n")),
		"closed the connection without a": rawReceiver(t, reply("")),
		"connection refused":              "http://" + testenv.FreeAddr(t),
		"TLS handshake failed":            strings.Replace(receiver(t, http.NotFound), "http:", "https:", 1),
	} {
		got := post(t, local(t, Config{Proxy: proxyAt(t, base)}), "https://receiver.test"+secretPath)
		wantResult(t, got, message.OutcomeConnection, 0, cause)
		wantResult(t, got, message.OutcomeConnection, 0, "proxy 127.0.0.1:")
	}
	silent := local(t, Config{Proxy: proxyAt(t, rawReceiver(t, stall(""))), Timeout: 200 * time.Millisecond})
	_, err := silent.dialer.dial(t.Context(), "tcp", "receiver.test:443")
	wantResult(t, silent.failed(t.Context(), err), message.OutcomeTimeout, 0, "no tunnel within")
}

func TestProxyLeavesTheGuardInPlace(t *testing.T) {
	client, fake := offline(t, Policy{}, "169.254.169.254")
	client.dialer.proxy = proxyAt(t, "http://proxy.test:3128")
	for _, target := range []string{
		"http://receiver.test", "https://10.0.0.1", "https://169.254.169.254", "https://[::ffff:127.0.0.1]",
		"https://0x7f000001", "https://localhost", "https://metadata.google.internal.", "https://１２７.0.0.1",
	} {
		if got := post(t, client, target); got.Outcome != message.OutcomeRefused {
			t.Errorf("%s: got %s, %q", target, got.Outcome, got.Error)
		}
	}
	wantResult(t, post(t, client, "https://receiver.test"), message.OutcomeConnection, 0, "metadata")
	if len(fake.dialled) > 0 {
		t.Errorf("dialled %v", fake.dialled)
	}
}

func TestParseProxy(t *testing.T) {
	for raw, want := range map[string]string{
		"http://u:s3cret@10.0.0.1": "10.0.0.1:80", "https://proxy.test/": "proxy.test:443", "http://[::1]:3128": "[::1]:3128",
		"proxy.test:3128": "", "socks5://u:s3cret@proxy.test": "", "http://u:s3cret%@proxy.test": "", "http://s3cret:1/x@proxy.test": "",
		"http://proxy.test:0": "", "http://": "", "http://u:s3cret@169.254.169.254": "", "http://metadata.google.internal": "",
	} {
		proxy, err := ParseProxy(raw)
		if got := cmp.Or(proxy, &Proxy{}).String(); got != want || (err != nil) != (want == "") || err != nil && strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%s: got %q, %v; want %q", raw, got, err, want)
		}
	}
}
