package e2e

import (
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gatepost/internal/testenv/stack"
)

// startDocumentedForwardAuth runs the manual's forward-auth Caddyfile, with
// cacheRules added to its own rules.
func startDocumentedForwardAuth(t *testing.T, w *world) *stack.Gateway {
	caddyfile := strings.NewReplacer(
		"http://:9467", "{$GATEPOST_SITE}",
		"mode forward_auth", "mode forward_auth\n"+cacheRules,
	).Replace(documentedBlock(t, "gateway.md", "Behind nginx or Traefik", "caddyfile"))
	return w.GatewayOn(caddyfile, w.app.URL)
}

// checkHeadersForTheApp checks a recipe's handling of app_header and token_from.
// forward sends a request through the proxy and returns what the app received.
func checkHeadersForTheApp(t *testing.T, token stack.Token, forward func(stack.Request) *stack.Echo) {
	t.Helper()
	forged := []string{"Remote-User: admin", "Remote_User: admin", "X-Itam-Owner-Id: 1", "X_Itam_Owner_Id: 1", "X.Itam.Owner.Id: 1"}
	for _, carry := range []tokenCarrier{asBearer, asAPIKey} {
		req := carry(hardwarePath, token)
		req.Headers = append(req.Headers, forged...)
		got := forward(req)
		wantIdentity(t, got, token, "hardware:read")
		wantHeader(t, got.Header, "Remote-User", ownerID)
		wantNoHeader(t, got.Header, `(?i)^x-api-key$|[_.]`)
	}
	const identity = `(?i)^(remote.user|x.itam.)`
	wantNoHeader(t, forward(stack.Request{Target: "/optional/1", Headers: forged}).Header, identity)
	got := forward(stack.Request{Target: "/api/docs", Headers: append(forged, "X-Api-Key: the-apps-own")})
	wantNoHeader(t, got.Header, identity)
	wantHeader(t, got.Header, "X-Api-Key", "the-apps-own")
}

func TestNginxRecipePassesHeadersBothWays(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	first, second := mintForTwoOwners(w)
	gateway := startDocumentedForwardAuth(t, w)
	nginx := startNginx(t, gateway, w.app.URL)
	cacheable := cacheableApp(t).URL

	t.Run("to the app", func(t *testing.T) {
		checkHeadersForTheApp(t, first, func(req stack.Request) *stack.Echo { return wantForwarded(t, nginx.For(t).Do(req)) })
	})

	t.Run("a question that keeps the client's app_header is refused", func(t *testing.T) {
		careless := startNginx(t, gateway, w.app.URL, `proxy_set_header Remote-User "";`, "")
		wantRefusal(t, careless.Do(stack.Request{Target: "/api/docs", Headers: []string{"Remote-User: admin"}}), http.StatusBadRequest)
	})

	t.Run("quota", func(t *testing.T) {
		nginx, limited := nginx.For(t), w.For(t).Mint(ownerID, "hardware:read", "--rate-limit", "1/h")
		for _, status := range []int{http.StatusOK, http.StatusTooManyRequests} {
			res := nginx.Get(hardwarePath, limited.Plaintext)
			wantHeader(t, res.Header, "RateLimit-Limit", "1")
			wantHeader(t, res.Header, "RateLimit-Remaining", "0")
			if _, err := strconv.Atoi(res.Header.Get("RateLimit-Reset")); err != nil || res.Status != status {
				t.Errorf("want %d with RateLimit-Reset, got:\n%s", status, res.Raw)
			}
		}
		wantNoHeader(t, nginx.Get(hardwarePath, first.Plaintext).Header, "(?i)^RateLimit")
	})

	t.Run("Vary", func(t *testing.T) {
		nginx := startNginx(t, gateway, cacheable)
		for target, want := range map[string][]string{
			"/private/1":             {"Authorization, X-Api-Key"},
			"/private/1?vary=Accept": {"Accept", "Accept, Authorization, X-Api-Key"},
			"/private/1?vary=*":      {"*"},
			"/public/1":              nil,
			"/public/1?vary=Accept":  {"Accept"},
		} {
			if got := nginx.Get(target, first.Plaintext).Header["Vary"]; !slices.Equal(got, want) {
				t.Errorf("%s: Vary is %q, want %q", target, got, want)
			}
		}
		checkCacheInFront(t, startNginxCache(t, nginx), first, second)
	})

	t.Run("a cache in the same nginx", func(t *testing.T) {
		const ask = "auth_request /_gatepost;"
		key := regexp.MustCompile("proxy_cache_key [^`]+").FindString(shippedText(t, "docs/gateway.md"))
		for directive, secondGets := range map[string]string{"": ownerID, key: secondOwnerID} {
			nginx := startNginx(t, gateway, cacheable,
				"upstream gatepost", "proxy_cache_path cache keys_zone=responses:1m; upstream gatepost",
				ask, ask+"proxy_cache responses;"+directive)
			wantResponseFor(t, nginx.Get(hardwarePath, first.Plaintext), ownerID)
			wantResponseFor(t, nginx.Get(hardwarePath, second.Plaintext), secondGets)
		}
	})
}
