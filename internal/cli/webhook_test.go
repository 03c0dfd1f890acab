package cli

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"gatepost/internal/testenv"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/message"
	"gatepost/internal/webhooks/queue"
)

const addHook = "webhook add --name A --event hardware.* --url https://example.com/hook"

// relay runs one until stop is called or the test ends.
func (s *shell) relay() (stop func()) {
	ctx, cancel := context.WithCancel(s.t.Context())
	done, addr := make(chan struct{}), testenv.FreeAddr(s.t)
	go func() {
		defer close(done)
		s.run(ctx, "relay --listen "+addr)
	}()
	stop = func() { cancel(); <-done }
	s.t.Cleanup(stop)
	return stop
}

func (s *shell) awaitAttempts(id string, n int64) {
	s.t.Helper()
	testenv.Eventually(s.t, "the attempts", func() bool { return decode[webhooks.SubscriptionJSON](s, "webhook show "+id).Total == n })
}

// receiver answers with status, and passes on each request's X-Key and body.
func (s *shell) receiver(status *atomic.Int32) (url string, got chan string) {
	got = make(chan string, 20)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		got <- r.Header.Get("X-Key") + string(body)
		w.WriteHeader(int(status.Load()))
	}))
	s.t.Cleanup(server.Close)
	s.env["GATEPOST_ALLOW_HTTP"], s.env["GATEPOST_ALLOW_CIDR"] = "true", "127.0.0.1"
	return server.URL, got
}

func TestDeliverySettings(t *testing.T) {
	s := newShell(t)
	id := decode[webhooks.SavedSubscriptionJSON](s, addHook+" --retry standard --max-in-flight 3 --rate-limit 10/s --pause-after 3d",
		`"5s"`, `"max_in_flight": 3`, `"rate_limit": "10/s"`, `"pause_after": "3d"`, `"header_names": []`).ID
	s.ok("webhook list", "retry=standard max-in-flight=3 rate-limit=10/s pause-after=3d")
	s.fails("webhook edit --ordered "+id, "--max-in-flight:")
	s.fails("webhook edit --retry soon --rate-limit fast --pause-after 1y "+id, "--retry:", "--rate-limit:", "--pause-after:")
	s.fails("webhook edit --retry= "+id, "--retry: is empty")
	s.ok("webhook edit --json --ordered --max-in-flight none --retry 1s,2m "+id, `"ordered": true`)
	s.ok("webhook show "+id, "1s,2m", "yes", "10/s", "3d")
	s.ok("webhook edit --ordered=false --retry none --rate-limit none --pause-after none " + id)
	s.ok("webhook list", "default")
	s.ok("webhook add --help", "hardware.*")
	s.ok("__complete webhook edit --event hard", "hardware.*")
	s.ok("__complete webhook edit sub_", id)
}

func TestHeaderValuesAreNeverShown(t *testing.T) {
	s := newShell(t)
	file := func(text string) string {
		path := filepath.Join(t.TempDir(), "headers")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return "@" + path
	}
	id := decode[webhooks.SavedSubscriptionJSON](s, addHook+" --header X-Key:hush,hush --header "+file("\uFEFFA: hush\r\n\r\nB: hush\r\n")).ID
	shown := s.ok("webhook show "+id, "X-Key,A,B") + s.ok("webhook list --json", `"X-Key"`) + s.ok("audit")
	edit := "webhook edit " + id
	for flags, want := range map[string]string{
		" --header hush":                                      "--header: number 1",
		" --header X-Key: hush":                               "in quotes",
		" --header Webhook-Id:hush":                           "cannot be set",
		" --header A:hush --no-headers":                       "cannot go with --header",
		" --header " + file("\n"):                             "is empty",
		" --header " + file("A: hush") + ".missing":           "no such file",
		" --header " + file("A:"+strings.Repeat("hush", 1e4)): "larger than the limit",
	} {
		shown += s.fails(edit+flags, want)
	}
	if strings.Contains(shown, "hush") {
		t.Errorf("a value is shown in:\n%s", shown)
	}
	s.ok(edit+" --header C:hush", " C\n")
	delete(s.env, "GATEPOST_SECRET_KEY")
	s.fails(edit+" --header D:hush", "GATEPOST_SECRET_KEY")
	s.ok(edit+" --json --no-headers", `"header_names": []`)
}

func TestOwnAndRotatedSecrets(t *testing.T) {
	s := newShell(t)
	s.fails(addHook+" --secret-stdin", "--secret-stdin: is required")
	s.stdin = "the receiver's own\r\n"
	id := decode[webhooks.SavedSubscriptionJSON](s, addHook+" --secret-stdin", `"secret": "the receiver's own"`, `"previous_secret_until": null`).ID
	rotated := decode[webhooks.SavedSubscriptionJSON](s, "webhook rotate-secret "+id, id, "whsec_")
	s.ok("webhook secret "+id, rotated.Secret)
	s.ok("webhook show "+id, "signs until "+stamp(*rotated.PreviousSecretUntil))
	s.fails("webhook rotate-secret "+id, "overlap lasts until")
	s.fails("webhook rotate-secret --overlap soon "+id, "--overlap:")
	s.ok("webhook rotate-secret --overlap 0 --secret-stdin "+id, "the receiver's own", "no longer signs")
}

func TestReplayAndRecover(t *testing.T) {
	testenv.Slow(t)
	s := newShell(t)
	var status atomic.Int32
	status.Store(http.StatusBadGateway)
	url, got := s.receiver(&status)
	id := decode[webhooks.SavedSubscriptionJSON](s, addHook+" --header X-Key:a,b --url "+url).ID
	stop := s.relay()
	for _, event := range []string{"a", "a", "b", "c"} {
		s.ok("publish hardware.created --id " + event + ` --data {"n":"` + event + `"}`)
	}
	s.awaitAttempts(id, 3)
	s.contains("the receiver", <-got+<-got+<-got, []string{`a,b{"event"`, `"a"}`, `"b"}`, `"c"}`})
	s.ok("webhook show --json "+id, `"recoverable": 3`, `"failing_since": "`)

	status.Store(http.StatusOK)
	logged := decode[[]webhooks.AttemptJSON](s, "webhook deliveries "+id)[0]
	s.fails("webhook replay "+id, "DELIVERY is missing")
	s.fails("webhook replay "+id+" dlv_unknown", "not found")
	s.ok("webhook replay --fail "+id+" "+logged.DeliveryID, "Delivered: 200", logged.DeliveryID)
	s.contains("the replay", <-got, []string{logged.RequestBody})
	s.fails("webhook test --event nothing "+id, "--event:")
	s.ok("webhook test --fail --event user.offboarded " + id)
	s.contains("the sample", <-got, []string{`"event":"user.offboarded"`})

	status.Store(http.StatusBadGateway)
	recoverAll := "webhook recover --json --since 7d " + id
	s.fails("webhook recover "+id, "--since: is required")
	s.ok(recoverAll, `"queued": 2`, `"sent": 2`, "Sent 2 of 2.")
	s.awaitAttempts(id, 7)
	s.ok(recoverAll+" --no-wait", `"queued": 2`, `"sent": 0`)
	s.awaitAttempts(id, 9)
	stop()
	s.ok(recoverAll, `"queued": 2`, `"sent": 0`, "no relay is running")
	s.ok("webhook recover --since 2h "+id, "Nothing to recover")
}

func TestDeliveriesShowTheNextAttempt(t *testing.T) {
	s := newShell(t)
	var status atomic.Int32
	status.Store(http.StatusBadGateway)
	url, _ := s.receiver(&status)
	id := decode[webhooks.SavedSubscriptionJSON](s, addHook+" --retry 10ms,1h --url "+url).ID
	s.relay()
	s.ok("publish hardware.created")
	s.awaitAttempts(id, 2)
	last := decode[[]webhooks.AttemptJSON](s, "webhook deliveries "+id, `"attempt": 2`)[0]
	s.ok("webhook deliveries --limit 1 "+id, "ATTEMPT", "  2  ", stamp(*last.NextAttemptAt))
}

func TestSetAsideKeepsThePublishersID(t *testing.T) {
	if got := webhooks.SetAsideOf(queue.SetAside{Published: message.Published{ID: "order-7"}}); orZero(got.ID) != "order-7" {
		t.Errorf("got %+v", got)
	}
}

func TestASelfPauseIsNamed(t *testing.T) {
	if got := subscriptionStatus(webhooks.SubscriptionJSON{Paused: true, PausedItself: true, Badge: message.Badge{Text: "Paused"}}); got != "Paused itself" {
		t.Errorf("the status is %q", got)
	}
}
