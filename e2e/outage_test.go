package e2e

import (
	"net/http"
	"testing"
	"time"

	"gatepost/internal/testenv"
)

// This test holds the gateway to a deadline, so it runs alone.
func TestGatewayFailsClosedWithoutRedis(t *testing.T) {
	w := newWorld(t, "--appendonly", "yes", "--appendfsync", "always")
	gateway := w.Gateway(w.app.URL)
	token := w.Mint(ownerID, "hardware:read").Plaintext
	for _, outage := range []struct {
		name       string
		begin, end func()
	}{
		{"paused", w.redis.Pause, w.redis.Resume},
		{"down", w.redis.Kill, w.redis.Restart},
	} {
		wantForwarded(t, gateway.Get(hardwarePath, token))
		outage.begin()
		// The passing of time is the subject here: a cached record may serve
		// for 250 ms after the last answer from Redis, and no longer.
		time.Sleep(pastLease)

		forwarded := w.app.Requests()
		for _, presented := range []string{token, "unknown"} {
			start := time.Now()
			res := gateway.Get(hardwarePath, presented)
			if took := time.Since(start); took > 2*time.Second {
				t.Errorf("with Redis %s the answer took %s, want at most 2s", outage.name, took)
			}
			wantRefusal(t, res, http.StatusServiceUnavailable)
			if res.Header.Get("Retry-After") == "" {
				t.Errorf("with Redis %s the 503 has no Retry-After", outage.name)
			}
		}
		if w.app.Requests() != forwarded {
			t.Errorf("with Redis %s a guarded request reached the app", outage.name)
		}
		wantForwarded(t, gateway.Get("/api/docs", ""))
		wantRefusal(t, gateway.Get(hardwarePath, ""), http.StatusUnauthorized)

		outage.end()
		testenv.Eventually(t, "the gateway to recover", func() bool {
			return gateway.Get(hardwarePath, token).Status == http.StatusOK
		})
	}
}
