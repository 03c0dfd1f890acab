package e2e

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"gatepost/internal/audit"
	"gatepost/internal/identity/access"
	"gatepost/internal/profile"
	"gatepost/internal/redisdb"
	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
	"gatepost/internal/webhooks"
)

// wantLimitNamed checks that a command failed and said what the limit is.
func wantLimitNamed(t *testing.T, result stack.Result, limit string) {
	t.Helper()
	if result.Code == 0 || !strings.Contains(result.Stderr, limit) || len(result.Stderr) > 500 {
		t.Errorf("want a short failure that says %q, got code %d: %.600s", limit, result.Code, result.Stderr)
	}
}

func TestHeaderSizeLimit(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	admin := strings.TrimPrefix(w.Serve("admin").URL, "http://")
	for addr, target := range map[string]string{w.Gateway(w.app.URL).Addr: "/api/docs", admin: "/healthz"} {
		for kib, want := range map[int]int{63: http.StatusOK, 69: http.StatusRequestHeaderFieldsTooLarge} {
			res, err := stack.Request{Target: target, Headers: []string{"Cookie: " + strings.Repeat("a", kib<<10)}}.Send(addr)
			if err != nil || res.Status != want {
				t.Errorf("%s with %d KiB of headers: status %d, error %v; want %d", target, kib, res.Status, err, want)
			}
		}
	}
}

func TestBodySizeLimits(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	admin, token := w.Serve("admin"), w.Mint(ownerID, "*").Plaintext
	event := func(size int) string {
		return `{"event":"hardware.updated","data":{"a":"` + strings.Repeat("a", size) + `"}}`
	}
	for _, c := range []struct {
		path, contentType, body string
		status                  int
		says                    string
	}{
		{"/api/v1/events", "application/json", event(255 << 10), http.StatusAccepted, ""},
		{"/api/v1/events", "application/json", event(256 << 10), http.StatusUnprocessableEntity, "256 KiB"},
		{"/api/v1/events", "application/json", event(1 << 20), http.StatusRequestEntityTooLarge, "1 MiB"},
		{"/admin/tokens", "application/x-www-form-urlencoded", "email=" + strings.Repeat("a", 256<<10), http.StatusRequestEntityTooLarge, "256 KiB"},
	} {
		req, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, admin.URL+c.path, strings.NewReader(c.body))
		req.Header = http.Header{"Authorization": {"Bearer " + token}, "Content-Type": {c.contentType}}
		res, err := http.DefaultClient.Do(req)
		if err != nil {
			t.Fatal(err)
		}
		answer, _ := io.ReadAll(res.Body)
		_ = res.Body.Close()
		if res.StatusCode != c.status || !strings.Contains(string(answer), c.says) {
			t.Errorf("%d bytes to %s: %d %.300s; want %d and %q", len(c.body), c.path, res.StatusCode, answer, c.status, c.says)
		}
	}
}

func TestAllowlistLimit(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	ranges := []string{"127.0.0.1"}
	for i := 1; i < access.MaxAllowlist; i++ {
		ranges = append(ranges, fmt.Sprintf("2001:db8:%x::1", i))
	}
	full := strings.Join(ranges, ",")
	wantForwarded(t, w.Gateway(w.app.URL).Get(hardwarePath, w.Mint(ownerID, "hardware:read", "--cidr", full).Plaintext))
	wantLimitNamed(t, w.Try("token", "mint", "--name", "Wide", "--owner", ownerID, "--ability", "scim", "--cidr", full+",192.0.2.1"), "1000 ranges")
}

func TestSubscriptionLimit(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	receiver, first := w.subscribe("*")
	db, err := redisdb.Open(redisdb.Config{URL: w.redis.URL()})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = db.Close() }()
	sub := testenv.Must(webhooks.NewService(webhooks.Config{DB: db, Profile: profile.Default()}).Subscription(t.Context(), operator, first.ID)).Subscription
	err = audit.Apply(t.Context(), db, operator, nil, func(c *audit.Change) error {
		for i := 1; i < webhooks.MaxSubscriptions; i++ {
			sub.ID = fmt.Sprintf("%s%d", first.ID, i)
			sub.Put(t.Context(), c)
			c.Record(t.Context(), audit.WebhookCreated, sub.ID, "")
		}
		return nil
	})
	if err != nil {
		t.Fatalf("seeding: %v", err)
	}
	wantLimitNamed(t, w.Try("webhook", "add", "--name", "One more", "--url", receiver.URL, "--event", "*"), "limit of 2000 subscriptions")
	w.Run("webhook", "delete", first.ID)
	w.AddWebhook(receiver.URL, "*")
}

func TestBacklogLimit(t *testing.T) {
	t.Parallel()
	const backlog, published = 20, 50
	w := newWorld(t)
	receiver, hook := w.subscribe("*")
	receiver.Hold()
	w.publishNumbered(published)
	w.Relay("--max-backlog", fmt.Sprint(backlog))
	w.awaitIntake()
	receiver.Release()
	w.drain(hook)
	testenv.Eventually(t, "every delivery to be counted", func() bool { return w.listed(hook).Total == published })

	turnedAway := 0
	for _, a := range w.attempts(hook) {
		if a.Outcome == "backlog_full" {
			turnedAway++
		}
	}
	sent, failed := receiver.Count(), w.listed(hook).Failed
	if sent < backlog || failed == 0 || sent+failed != published || turnedAway != failed {
		t.Errorf("of %d, %d were sent, %d counted as failed and %d logged as backlog_full", published, sent, failed, turnedAway)
	}
}
