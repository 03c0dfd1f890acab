package livetest

import (
	"crypto/hmac"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

// receiverIP is an address of the test's own network namespace that containers can reach.
const receiverIP = "10.94.0.1"

// appCommand is the app. It answers with the owner's id, which it reads under the shop's header prefix.
var appCommand = []string{"gatepost-caddy", "respond", "--listen", ":8000", "--body", "owner {http.request.header.X-Shop-Owner-Id}"}

// prepareReceiver makes the receiver's address and its certificate. The stand-ins
// trust only that certificate, so a delivery shows that the relay found the system's CAs.
func prepareReceiver(sh shell) {
	sh.in(work).run(`ip address replace "$1/32" dev lo
		test -e receiver.crt || openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=receiver -addext "subjectAltName=IP:$1" \
			-keyout receiver.key -out receiver.crt`, receiverIP)
}

// installation is a running Gatepost with the shop's profile and the admin 7.
type installation struct {
	shell
	// gatepost is the shell command that runs the command line.
	gatepost string
	// gateway is the site's URL, and gatewayCA its CA's certificate if it has HTTPS.
	gateway, gatewayCA string
	// publish is a script that publishes order.paid as the app does.
	publish string
	// restart stops Redis and every service, and starts them again.
	restart func()
}

const addEvent = `XADD '{gatepost}:events' '*' event order.paid data '{"order":42}'`

// publishAsApp returns a script that publishes as the Redis user in secrets/app.env.
func publishAsApp(secrets, redisHost string) string {
	return `. ` + secrets + `/app.env
		redis-cli -e -u "${GATEPOST_REDIS_URL%@*}@` + redisHost + `:6379" ` + addEvent
}

// doMainJob uses tokens and webhooks before and after a restart.
func (in *installation) doMainJob() {
	kept, revoked := in.mint("orders:read"), in.mint("orders:read")
	in.await200("/orders", revoked.Plaintext, "owner 7")
	in.want(http.StatusUnauthorized, http.MethodGet, "")
	in.want(http.StatusForbidden, http.MethodPost, revoked.Plaintext)
	in.run(in.gatepost+` token revoke "$1"`, revoked.ID)
	in.want(http.StatusUnauthorized, http.MethodGet, revoked.Plaintext)

	receiver, deliveries := startReceiver(in.t)
	hook := decode[stack.Webhook](in.t, in.run(in.gatepost+` webhook add --name Orders --url "$1" --event order.paid --json`, receiver))
	in.wantDelivery(deliveries, hook.Secret)
	in.run(in.gatepost + " doctor")

	in.restart()
	in.await200("/orders", kept.Plaintext, "owner 7")
	in.want(http.StatusUnauthorized, http.MethodGet, revoked.Plaintext)
	in.wantDelivery(deliveries, hook.Secret)
}

// checkWebhookAPI checks that the gateway can reach the admin service, with a
// token that is minted with the given flags.
func (in *installation) checkWebhookAPI(flags ...string) {
	in.await200("/api/v1/webhooks", in.mint("webhooks:read", flags...).Plaintext, receiverIP)
}

// checkReload makes a route public in a Caddyfile, and runs the script that applies it.
func (in *installation) checkReload(caddyfile, reload string) {
	in.run(`sed -i '/^\s*routes {/a GET /status public' "$1"`, caddyfile)
	in.run(reload)
	in.await200("/status", "", "owner")
}

func decode[T any](t *testing.T, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return value
}

func (in *installation) mint(ability string, flags ...string) stack.Token {
	token := decode[stack.Token](in.t, in.run(in.gatepost+` token mint --name Reports --owner 7 --json --ability "$@"`,
		append([]string{ability}, flags...)...))
	if !strings.HasPrefix(token.Plaintext, "shop_") {
		in.t.Errorf("the token %s lacks the profile's prefix", token.Plaintext)
	}
	return token
}

func (in *installation) request(method, path, token string) (status int, body string) {
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM([]byte(in.gatewayCA))
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}
	req := testenv.Must(http.NewRequest(method, in.gateway+path, nil))
	if token != "" {
		req.Header.Set("Authorization", "Bearer "+token)
	}
	return send(&http.Client{Transport: transport, Timeout: 10 * time.Second}, req)
}

// send returns the status 0 and the error's text if no whole answer came.
func send(client *http.Client, req *http.Request) (status int, body string) {
	var text []byte
	res, err := client.Do(req)
	if err == nil {
		text, err = io.ReadAll(res.Body)
		err = errors.Join(err, res.Body.Close())
	}
	if err != nil {
		return 0, err.Error()
	}
	return res.StatusCode, string(text)
}

func get(client *http.Client, target string) (status int, body string) {
	return send(client, testenv.Must(http.NewRequest(http.MethodGet, target, nil)))
}

// awaitAnswer waits until fetch gives a 200 that holds text.
func awaitAnswer(t *testing.T, what, text string, fetch func() (int, string)) {
	t.Helper()
	awaitSuccess(t, what, func() error {
		if status, body := fetch(); status != http.StatusOK || !strings.Contains(body, text) {
			return fmt.Errorf("%s gives %d %s, want 200 with %q", what, status, body, text)
		}
		return nil
	})
}

func awaitPage(t *testing.T, target, text string) {
	t.Helper()
	awaitAnswer(t, target, text, func() (int, string) { return get(&http.Client{Timeout: 10 * time.Second}, target) })
}

func (in *installation) await200(path, token, text string) {
	in.t.Helper()
	awaitAnswer(in.t, path, text, func() (int, string) { return in.request(http.MethodGet, path, token) })
}

func (in *installation) want(status int, method, token string) {
	in.t.Helper()
	if got, body := in.request(method, "/orders", token); got != status {
		in.t.Errorf("%s /orders gives %d %s, want %d", method, got, body, status)
	}
}

func startReceiver(t *testing.T) (address string, deliveries <-chan stack.Delivery) {
	received := make(chan stack.Delivery, 16)
	server := &httptest.Server{
		Listener: testenv.Must(net.Listen("tcp", receiverIP+":0")),
		TLS: &tls.Config{Certificates: []tls.Certificate{
			testenv.Must(tls.LoadX509KeyPair(filepath.Join(work, "receiver.crt"), filepath.Join(work, "receiver.key"))),
		}},
		Config: &http.Server{Handler: http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body) // A short body fails the signature.
			received <- stack.Delivery{Header: r.Header, Body: string(body)}
		})},
	}
	server.StartTLS()
	t.Cleanup(server.Close)
	return server.URL, received
}

func (in *installation) wantDelivery(deliveries <-chan stack.Delivery, secret string) {
	in.t.Helper()
	in.run(in.publish)
	select {
	case got := <-deliveries:
		mac := hmac.New(sha256.New, []byte(secret))
		mac.Write([]byte(got.Body))
		if got.Header.Get("X-Shop-Signature") != hex.EncodeToString(mac.Sum(nil)) || !strings.Contains(got.Body, `"order":42`) {
			in.t.Errorf("the delivery is not the event, signed under the profile's header prefix: %+v", got)
		}
	case <-time.After(testenv.Patience):
		in.t.Fatalf("no webhook arrived:\n%s", in.run(in.gatepost+" webhook deliveries"))
	}
}

// signIn uses the login link in a command's output, and opens a page that shows the profile.
func signIn(t *testing.T, output string) {
	t.Helper()
	link := regexp.MustCompile(`http://\S+/admin/\S+`).FindString(output)
	if link == "" {
		t.Fatalf("there is no login link in:\n%s", output)
	}
	origin, _, _ := strings.Cut(link, "/admin/")
	awaitPage(t, origin+"/readyz", "")
	browser := &http.Client{Jar: testenv.Must(cookiejar.New(nil)), Timeout: testenv.Patience}
	_, page := get(browser, link)
	csrf := regexp.MustCompile(`name="csrf" value="([^"]+)"`).FindStringSubmatch(page)
	if csrf == nil {
		t.Fatalf("the link gives no form:\n%s", page)
	}
	press := testenv.Must(http.NewRequest(http.MethodPost, link, strings.NewReader(url.Values{"csrf": {csrf[1]}}.Encode())))
	press.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if _, page := send(browser, press); !strings.Contains(page, "Sign out") {
		t.Fatalf("the link did not sign in:\n%s", page)
	}
	if _, page := get(browser, origin+"/admin/tokens/new"); !strings.Contains(page, "orders:write") {
		t.Errorf("the form for a new token lacks the profile's abilities:\n%s", page)
	}
}
