package e2e

import (
	"net/http"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"gatepost/internal/identity"
	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

func TestTwoGatewaysShareARateLimit(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	gateways := []*stack.Gateway{w.Gateway(w.app.URL), w.Gateway(w.app.URL)}
	token := w.Mint(ownerID, "hardware:read", "--rate-limit", "100/h")
	request := stack.Request{Method: http.MethodGet, Target: "/api/v1/hardware", Token: token.Plaintext}
	var admitted atomic.Int64
	var clients sync.WaitGroup
	for i := range 10 {
		clients.Go(func() {
			for range 40 {
				if res, err := request.Send(gateways[i%2].Addr); err == nil && res.Status == http.StatusOK {
					admitted.Add(1)
				}
			}
		})
	}
	clients.Wait()
	if n := admitted.Load(); n < 95 || n > 100 {
		t.Errorf("%d of 400 requests were admitted under a limit of 100", n)
	}
	res := gateways[0].Do(request)
	wantRefusal(t, res, http.StatusTooManyRequests)
	if wait, _ := strconv.Atoi(res.Header.Get("Retry-After")); wait < 3000 || wait > 3600 {
		t.Errorf("Retry-After is %d", wait)
	}
	w.Run("token", "edit", token.ID, "--rate-limit", "none")
	wantForwarded(t, gateways[0].Do(request))
}

func TestSuspendRotateAndUsage(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	gateway := w.Gateway(w.app.URL)
	old := w.Mint(ownerID, "hardware:read,scim", "--cidr", "127.0.0.0/8", "--lapse-after", "30", "--rate-limit", "1000/m")
	get := func(token string) stack.Response { return gateway.Get("/api/v1/hardware", token) }

	wantForwarded(t, get(old.Plaintext))
	w.Run("token", "suspend", old.ID)
	wantInvalidToken(t, get(old.Plaintext))
	w.Run("token", "resume", old.ID)
	wantForwarded(t, get(old.Plaintext))
	var usage identity.TokenUsageJSON
	testenv.Eventually(t, "the usage to be written", func() bool {
		usage = stack.JSON[identity.TokenUsageJSON](w.Stack, "token", "show", old.ID)
		return usage.Requests == 2 && len(usage.Refusals) == 1
	})
	if usage.Refusals[0].Cause != "suspended_token" || !slices.Equal(usage.UnusedAbilities, []string{"scim"}) {
		t.Errorf("usage: %+v", usage)
	}

	second := stack.JSON[identity.RotatedTokenJSON](w.Stack, "token", "rotate", old.ID, "--overlap", "24h")
	wantForwarded(t, get(old.Plaintext))
	wantForwarded(t, get(second.Plaintext))
	if !slices.Equal(second.Abilities, usage.Abilities) || !slices.Equal(second.Allowlist, usage.Allowlist) || *second.RateLimit != "1000/m" ||
		*second.LapseAfter != 30 || time.Until(second.PreviousEndsAt).Round(time.Hour) != 24*time.Hour || w.Try("token", "rotate", old.ID).Code == 0 {
		t.Errorf("successor: %+v", second)
	}
	third := stack.JSON[identity.RotatedTokenJSON](w.Stack, "token", "rotate", second.ID, "--overlap", "1s")
	testenv.Eventually(t, "the overlap to end", func() bool { return get(second.Plaintext).Status == http.StatusUnauthorized })
	fourth := stack.JSON[identity.RotatedTokenJSON](w.Stack, "token", "rotate", third.ID, "--overlap", "0")
	wantInvalidToken(t, get(third.Plaintext))
	wantForwarded(t, get(fourth.Plaintext))
}
