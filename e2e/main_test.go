// Package e2e tests Gatepost from outside, as real processes on a real Redis.
// Each test has a Redis of its own. Under -short, or without redis-server, the
// tests are skipped.
package e2e

import (
	"encoding/json"
	"flag"
	"fmt"
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

const (
	eventStream  = "{gatepost}:events"
	hardwarePath = "/api/v1/hardware"
	invalidToken = "Invalid or expired token"
	// ownerID is the admin that every world starts with.
	ownerID = "7"
)

func TestMain(m *testing.M) {
	// These tests mostly wait, so more of them fit than there are cores.
	// A -parallel on the command line is parsed later, and wins.
	_ = flag.Set("test.parallel", "6")
	if flag.Parse(); testing.Short() {
		fmt.Println("these tests are slow: leave out -short to run them")
		return
	}
	defer stack.RemoveBinaries()
	m.Run()
}

// world is an installation with one owner, an app, and no service running yet.
type world struct {
	*stack.Stack
	t     *testing.T
	redis *testenv.RedisServer
	app   *stack.Upstream
}

func newWorld(t *testing.T, redisArgs ...string) *world {
	t.Helper()
	server := testenv.Redis(t, redisArgs...)
	w := &world{Stack: stack.New(t, server.URL()), t: t, redis: server, app: stack.NewUpstream(t)}
	w.SetOwner(ownerID, "admin")
	return w
}

// caddyfileWith returns a Caddyfile around the given lines of the directive.
func caddyfileWith(lines string) string {
	return `{$GATEPOST_SITE} {
	bind 127.0.0.1
	gatepost {
		redis {env.GATEPOST_REDIS_URL}
` + lines + `
	}
	reverse_proxy {$GATEPOST_UPSTREAM}
}
`
}

// publish adds one entry to the event stream, as an app does, and returns its id.
func (w *world) publish(fields ...string) string {
	w.t.Helper()
	id, err := w.redis.Client().XAdd(w.t.Context(), &redis.XAddArgs{Stream: eventStream, Values: fields}).Result()
	if err != nil {
		w.t.Fatalf("publishing: %v", err)
	}
	return id
}

// runProgram runs an outside program on the given input and returns its output.
func runProgram(t *testing.T, input, name string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, name), args...)
	cmd.Stdin = strings.NewReader(input)
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", name, err, out)
	}
	return string(out)
}

// wantForwarded returns the request as the app received it.
func wantForwarded(t *testing.T, res stack.Response) *stack.Echo {
	t.Helper()
	if res.Status != http.StatusOK || res.Forwarded == nil {
		t.Fatalf("want the app's 200, got:\n%s", res.Raw)
	}
	return res.Forwarded
}

// wantRefusal checks the form that all refusals share, and returns the message.
func wantRefusal(t *testing.T, res stack.Response, status int) string {
	t.Helper()
	var body struct {
		Message, Status, Detail string
		Schemas                 []string
	}
	decoder := json.NewDecoder(strings.NewReader(res.Body))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&body); res.Status != status || res.Forwarded != nil || err != nil || body.Message == "" {
		t.Fatalf("want the gateway's %d with a JSON message, got:\n%s", status, res.Raw)
	}
	wantHeader(t, res.Header, "Content-Type", "application/json")
	challenged := strings.HasPrefix(res.Header.Get("WWW-Authenticate"), "Bearer")
	if !challenged && (status == http.StatusUnauthorized || status == http.StatusForbidden) {
		t.Errorf("no Bearer challenge in:\n%s", res.Raw)
	}
	return body.Message
}

func wantInvalidToken(t *testing.T, res stack.Response) {
	t.Helper()
	if got := wantRefusal(t, res, http.StatusUnauthorized); got != invalidToken {
		t.Errorf("the message is %q, want %q", got, invalidToken)
	}
}

// wantHeader checks that a header came exactly once, with the given value.
func wantHeader(t *testing.T, header http.Header, name, want string) {
	t.Helper()
	if got := header.Values(name); len(got) != 1 || got[0] != want {
		t.Errorf("%s is %q, want %q once", name, got, want)
	}
}
