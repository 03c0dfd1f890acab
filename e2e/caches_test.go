package e2e

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

const (
	secondOwnerID = "8"
	// nobody is whom cacheableApp names when a request has no identity.
	nobody = "nobody"

	cacheRules = `routes {
	GET /private/**  hardware:read
	GET /optional/** hardware:read optional
	GET /public/**   public
}`
	tokenFromAPIKey = "token_from header X-Api-Key\n"
)

// cacheableApp answers with the owner's id, and lets any cache keep that for an
// hour. It sends a Vary line for each query parameter "vary", and numbers its
// responses in X-Serial, so that a cached one can be recognised.
func cacheableApp(t *testing.T) *httptest.Server {
	var serial atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "max-age=3600")
		w.Header().Set("X-Serial", fmt.Sprint(serial.Add(1)))
		w.Header()["Vary"] = r.URL.Query()["vary"]
		_, _ = io.WriteString(w, cmp.Or(r.Header.Get("X-Itam-Owner-Id"), nobody))
	}))
	t.Cleanup(server.Close)
	return server
}

// tokenCarrier returns a GET that carries the token in one particular header.
type tokenCarrier func(target string, token stack.Token) stack.Request

func asBearer(target string, token stack.Token) stack.Request {
	return stack.Request{Target: target, Token: token.Plaintext}
}

func asAPIKey(target string, token stack.Token) stack.Request {
	return stack.Request{Target: target, Headers: []string{"X-Api-Key: " + token.Plaintext}}
}

// mintForTwoOwners returns a token of ownerID and one of secondOwnerID.
func mintForTwoOwners(w *world) (first, second stack.Token) {
	w.SetOwner(secondOwnerID, "member")
	return w.Mint(ownerID, "hardware:read"), w.Mint(secondOwnerID, "hardware:read")
}

// wantResponseFor checks whom cacheableApp made the response for, and returns its serial number.
func wantResponseFor(t *testing.T, res stack.Response, owner string) string {
	t.Helper()
	if res.Status != http.StatusOK || res.Body != owner {
		t.Errorf("want the response for owner %s, got:\n%s", owner, res.Raw)
	}
	return res.Header.Get("X-Serial")
}

// startNginxCache puts a cache with nginx's default rules before a server.
func startNginxCache(t *testing.T, server *stack.Gateway) *stack.Gateway {
	addr := testenv.FreeAddr(t)
	return nginxBefore(t, server, addr, `proxy_cache_path cache keys_zone=responses:1m;
server {
	listen `+addr+`;
	location / { proxy_cache responses; proxy_pass http://`+server.Addr+`; }
}`)
}

// checkCacheInFront checks that a cache before cacheableApp and cacheRules
// stores responses, and gives each only to the token that it was made for.
func checkCacheInFront(t *testing.T, cache *stack.Gateway, first, second stack.Token) {
	for header, carry := range map[string]tokenCarrier{"Authorization": asBearer, "X-Api-Key": asAPIKey} {
		for _, query := range []string{"", "?vary=Accept", "?vary=Accept&vary=Accept-Language"} {
			t.Run(header+query, func(t *testing.T) {
				cache, target := cache.For(t), "/private/"+header+query
				stored := wantResponseFor(t, cache.Do(carry(target, first)), ownerID)
				if wantResponseFor(t, cache.Do(carry(target, first)), ownerID) != stored {
					t.Fatal("the cache stored nothing, so this test would prove nothing")
				}
				wantResponseFor(t, cache.Do(carry(target, second)), secondOwnerID)
				wantRefusal(t, cache.Get(target, ""), http.StatusUnauthorized)
				wantInvalidToken(t, cache.Do(carry(target, stack.Token{Plaintext: "unknown"})))

				otherFormat := carry(target, first)
				otherFormat.Headers = append(otherFormat.Headers, "Accept: text/csv")
				if query != "" && wantResponseFor(t, cache.Do(otherFormat), ownerID) == stored {
					t.Error("the cache no longer obeys the app's own Vary")
				}

				target = "/optional/" + header + query
				wantResponseFor(t, cache.Get(target, ""), nobody)
				wantResponseFor(t, cache.Do(carry(target, first)), ownerID)
				wantResponseFor(t, cache.Get(target, ""), nobody)
			})
		}
	}
}

func TestCacheInFrontKeepsTokensApart(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	first, second := mintForTwoOwners(w)
	gateway := w.GatewayOn(caddyfileWith(tokenFromAPIKey+cacheRules), cacheableApp(t).URL)
	cache := startNginxCache(t, gateway)
	checkCacheInFront(t, cache, first, second)

	// The cut-over guide warns that the cache outlasts a revocation.
	const stored = "/private/stored"
	wantResponseFor(t, cache.Get(stored, first.Plaintext), ownerID)
	w.Run("token", "revoke", first.ID)
	wantResponseFor(t, cache.Get(stored, first.Plaintext), ownerID)
	wantInvalidToken(t, cache.Get("/private/other", first.Plaintext))
}

// startVarnish runs Varnish with its built-in rules before app, and returns its address.
func startVarnish(t *testing.T, app *httptest.Server) string {
	addr := testenv.FreeAddr(t)
	testenv.StartServer(t, addr, exec.Command(testenv.PackageFile(t, "varnish", "/usr/sbin/varnishd"),
		"-F", "-j", "none", "-T", "none", "-n", t.TempDir(), "-s", "malloc,16m", "-a", addr, "-b", app.Listener.Addr().String()))
	return addr
}

func documentedCacheSetting(t *testing.T) string {
	return documentedBlock(t, "gateway.md", "Shared caches", "caddyfile")
}

func TestVarnishBehindTheGateway(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	varnish, w := startVarnish(t, cacheableApp(t)), newWorld(t)
	first, second := mintForTwoOwners(w)
	documented := documentedCacheSetting(t)
	for i, c := range []struct {
		name, options string
		carry         tokenCarrier
		// secondGets is the owner whose response the second owner receives.
		secondGets string
	}{
		{"leaks by default", "", asBearer, ownerID},
		{"is safe with the documented setting", documented, asBearer, secondOwnerID},
		{"is safe with the documented setting and X-Api-Key", documented + tokenFromAPIKey, asAPIKey, secondOwnerID},
		{"is safe with keep_authorization", "keep_authorization\n", asBearer, secondOwnerID},
		{"leaks with keep_authorization and X-Api-Key", "keep_authorization\n" + tokenFromAPIKey, asAPIKey, ownerID},
	} {
		t.Run(c.name, func(t *testing.T) {
			gateway := w.For(t).GatewayOn(caddyfileWith(c.options+cacheRules), varnish)
			target := fmt.Sprint("/private/", i)
			wantResponseFor(t, gateway.Do(c.carry(target, first)), ownerID)
			wantResponseFor(t, gateway.Do(c.carry(target, second)), c.secondGets)

			public := fmt.Sprint("/public/", i)
			if stored := wantResponseFor(t, gateway.Get(public, ""), nobody); wantResponseFor(t, gateway.Get(public, ""), nobody) != stored {
				t.Error("Varnish no longer caches public routes")
			}
		})
	}
}

func TestCacheSettingHasTheDocumentedEffects(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	token, setting := w.Mint(ownerID, "hardware:read"), documentedCacheSetting(t)
	gateway := w.GatewayOn(caddyfileWith(setting+cacheRules), w.app.URL)
	wantHeader(t, wantForwarded(t, gateway.Get("/private/1", token.Plaintext)).Header, "Authorization", "Gatepost "+token.ID)
	wantNoHeader(t, wantForwarded(t, gateway.Get("/public/1", "the-apps-own")).Header, "^Authorization$")
	for _, option := range []string{"keep_authorization", "mode shadow"} {
		loaded, answer := loadCaddyfile(t, gateway, caddyfileWith(setting+option+"\n"+cacheRules))
		if loaded || !strings.Contains(answer, "app_header") {
			t.Errorf("want a refusal that names app_header when it is combined with %s, got %q", option, answer)
		}
	}
}
