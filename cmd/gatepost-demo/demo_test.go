package main

import (
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gatepost/internal/base/listing"
	"gatepost/internal/caller"
	"gatepost/internal/identity"
	"gatepost/internal/profile"
	"gatepost/internal/redisdb"
	"gatepost/internal/testenv"
	"gatepost/internal/testenv/browser"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/secrets"
)

// TestMain lets the test binary stand in for the demo, which saves linking Caddy again.
func TestMain(m *testing.M) {
	if os.Getenv("RUN_AS_DEMO") != "" {
		main()
		return
	}
	m.Run()
}

func start(t *testing.T, key string, args ...string) *testenv.Process {
	t.Helper()
	testenv.Slow(t)
	home := t.TempDir()
	cmd := exec.Command(os.Args[0], append([]string{"--listen", testenv.FreeAddr(t)}, args...)...)
	cmd.Env = []string{"RUN_AS_DEMO=1", "HOME=" + home, "GATEPOST_SECRET_KEY=" + key}
	// The demo must ignore the settings of a shell that is set up for production.
	cmd.Env = append(cmd.Env, "GATEPOST_PREFIX=production", "GATEPOST_PROFILE=missing.json", "GATEPOST_OIDC_ONLY=true")
	t.Cleanup(func() {
		if files, _ := os.ReadDir(home); len(files) > 0 {
			t.Errorf("the demo wrote %v to the home directory", files)
		}
	})
	return testenv.Start(t, cmd)
}

// tour pastes each printed request into a shell, sees the webhook arrive, and presses Ctrl-C.
func tour(t *testing.T, p *testenv.Process) {
	t.Helper()
	testenv.Program(t, "curl")
	p.Await("the guide", func() bool { return strings.Contains(p.Log(), "Ctrl-C") })
	var statuses []string
	for line := range strings.Lines(p.Log()) {
		if strings.HasPrefix(line, "curl ") {
			out, err := exec.Command(testenv.Program(t, "sh"), "-c", line).CombinedOutput()
			if err != nil {
				t.Fatalf("%s: %v\n%s", line, err, out)
			}
			_, status, _ := strings.Cut(string(out), "-> ")
			statuses = append(statuses, strings.TrimSpace(status))
		}
	}
	if want := []string{"200", "401", "403", "200"}; !slices.Equal(statuses, want) {
		t.Fatalf("the printed lines gave %v, want %v", statuses, want)
	}
	p.Await("the webhook", func() bool { return strings.Contains(p.Log(), "signature verified: hardware.assigned") })
	p.Signal(os.Interrupt)
	if code := p.Wait(); code != 0 {
		t.Errorf("Ctrl-C gave exit code %d", code)
	}
}

func TestPrintedLinesWork(t *testing.T) {
	p := start(t, "")
	tour(t, p)
	if !strings.Contains(p.Log(), "nothing is kept") {
		t.Error("the demo did not say that nothing is kept")
	}
}

func TestFullPagesAreAccessible(t *testing.T) {
	testenv.Long(t)
	p, b := start(t, ""), browser.Start(t)
	p.Await("the guide", func() bool { return strings.Contains(p.Log(), "Ctrl-C") })
	b.Open(regexp.MustCompile(`http://\S+/admin/\S+`).FindString(p.Log()))
	b.Press("Sign in")
	b.See("Finance system", "expires within 14 days", "set aside", "Chat notifications")
	kinds := b.InspectAll("full")
	for _, want := range []string{"/admin/tokens/ID", "/admin/webhooks/ID", "/admin/webhooks/ID/edit", "/admin/owners/ID", "/admin/owners/invite", "/admin/deliveries", "/api/docs"} {
		if !slices.Contains(kinds, want) {
			t.Errorf("%s is not among the pages that were reached: %v", want, kinds)
		}
	}
}

func TestOwnAppGetsOnlyTheRead(t *testing.T) {
	seen := make(chan string, 10)
	app := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		seen <- r.Method + " " + r.URL.Path + " " + r.Header.Get("X-Itam-Owner-Id")
	}))
	defer app.Close()
	tour(t, start(t, "", "--upstream", app.URL))
	if len(seen) != 1 || <-seen != "GET / demo" {
		t.Error("the app should get one request, GET / as the demo's owner")
	}
}

func TestSecondRunTakesOverTheFirst(t *testing.T) {
	url, key := testenv.QuickRedis(t), secrets.NewKey()
	for range 2 {
		tour(t, start(t, key, "--redis-url", url))
	}
	for bad, want := range map[string]string{"": "keygen", secrets.NewKey(): "first run's key"} {
		if p := start(t, bad, "--redis-url", url); p.Wait() != 1 || !strings.Contains(p.Log(), want) {
			t.Errorf("want a failure that mentions %q, got: %s", want, p.Log())
		}
	}
	db, err := redisdb.Open(redisdb.Config{URL: url})
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	by, app := caller.Caller{Kind: caller.Operator, Workspace: "default"}, profile.Default()
	if n, err := identity.NewService(db, app).CountTokens(t.Context(), by); n != 2 {
		t.Errorf("%d tokens (%v), want one run's 2", n, err)
	}
	subs, err := webhooks.NewService(webhooks.Config{DB: db, Profile: app}).Subscriptions(t.Context(), by, listing.Paging{})
	if len(subs.Items) != 1 || subs.Items[0].Status.Total != 2 || !subs.Items[0].Paused {
		t.Errorf("want one paused subscription with both runs' deliveries, got %+v (%v)", subs.Items, err)
	}
}

func TestAddresses(t *testing.T) {
	taken, err := net.Listen("tcp", anyPort)
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	for _, listen := range []string{"0.0.0.0:8080", "8080", taken.Addr().String()} {
		if _, err := gatewayAddr(listen, nil); err == nil {
			t.Errorf("--listen %s was accepted", listen)
		}
	}
	upstream, _ := parseUpstream(defaultListen)
	if addr, err := gatewayAddr("", upstream); err != nil || addr.String() == defaultListen {
		t.Errorf("the default did not yield to the upstream: %v, %v", addr, err)
	}
	for _, text := range []string{"ftp://localhost", "http://localhost/api", "http://", "localhost {", "http://u:p@localhost"} {
		if _, err := parseUpstream(text); err == nil {
			t.Errorf("--upstream %s was accepted", text)
		}
	}
}

func TestReceiverRefusesAWrongSignature(t *testing.T) {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, receiverPath, strings.NewReader("{}"))
	r.Header.Set("X-Itam-Signature", strings.Repeat("0", 64))
	(&receiver{secret: "whsec_x", out: log.New(io.Discard, "", 0)}).ServeHTTP(w, r)
	if w.Code != http.StatusUnauthorized {
		t.Errorf("status %d, want 401", w.Code)
	}
}
