package e2e

import (
	"net/http"
	"testing"

	"gatepost/internal/testenv/stack"
)

func TestMintedTokenReachesTheApp(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	gateway := w.Gateway(w.app.URL)
	token := w.Mint(ownerID, "hardware:read")

	wantIdentity(t, wantForwarded(t, gateway.Get(hardwarePath, token.Plaintext)), token, "hardware:read")
}

func TestPublishedEventArrivesWithASignatureThatPHPConfirms(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	receiver, hook := w.subscribe("hardware.assigned")
	w.Relay()

	runProgram(t, "", "redis-cli", "-u", w.redis.URL(), "XADD", eventStream, "*",
		"event", "hardware.assigned", "data", `{"hardware_id":412}`, "occurred_at", "2026-06-07T12:15:30.9+02:00")

	got := receiver.Await(1)[0]
	const body = `{"event":"hardware.assigned","occurred_at":"2026-06-07T10:15:30+00:00","data":{"hardware_id":412}}`
	if got.Method != http.MethodPost || got.Body != body || got.ID() == "" {
		t.Errorf("got %s %s with the id %q\nwant POST %s with an id", got.Method, got.Body, got.ID(), body)
	}
	wantHeader(t, got.Header, "Content-Type", "application/json")
	wantHeader(t, got.Header, "User-Agent", "OnTrackio-ITAM-Webhook/1.0")
	wantHeader(t, got.Header, "X-Itam-Event", "hardware.assigned")
	wantHeader(t, got.Header, "X-Itam-Signature", runProgram(t, got.Body, "php", "-r",
		`echo hash_hmac('sha256', file_get_contents('php://stdin'), $argv[1]);`, "--", hook.Secret))
}

// wantIdentity checks all that the app learns of a token of the first owner.
func wantIdentity(t *testing.T, got *stack.Echo, token stack.Token, abilities string) {
	t.Helper()
	wantHeader(t, got.Header, "X-Itam-Owner-Id", ownerID)
	wantHeader(t, got.Header, "X-Itam-Owner-Role", "admin")
	wantHeader(t, got.Header, "X-Itam-Owner-Email", stack.OwnerEmail(ownerID))
	wantHeader(t, got.Header, "X-Itam-Token-Id", token.ID)
	wantHeader(t, got.Header, "X-Itam-Abilities", abilities)
	wantHeader(t, got.Header, "X-Itam-Workspace", "default")
	if _, ok := got.Header["Authorization"]; ok {
		t.Error("the app received the Authorization header")
	}
}
