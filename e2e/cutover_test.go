package e2e

import (
	"crypto/sha256"
	"encoding/csv"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"gatepost/internal/identity"
	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

// sanctumApp checks tokens of its own, as an app with Laravel Sanctum does.
type sanctumApp struct {
	*httptest.Server
	mu sync.Mutex
	// rows is its personal_access_tokens, header first; a row's index is its id.
	rows [][]string
}

func newSanctumApp(t *testing.T) *sanctumApp {
	app := &sanctumApp{rows: [][]string{{"id", "tokenable_type", "tokenable_id", "name", "token", "abilities", "last_used_at", "expires_at", "created_at"}}}
	app.Server = httptest.NewServer(app)
	t.Cleanup(app.Close)
	return app
}

func hexSHA256(text string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(text))) }

func (a *sanctumApp) issue(user, ability string) (token string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	id := fmt.Sprint(len(a.rows))
	secret := hexSHA256("secret " + id)[:48]
	a.rows = append(a.rows, []string{id, `App\Models\User`, user, "Client " + id, hexSHA256(secret), `["` + ability + `"]`, "NULL", "NULL", "2024-05-01 09:00:00"})
	return id + "|" + secret
}

func (a *sanctumApp) export(t *testing.T) (path string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	var text strings.Builder
	_ = csv.NewWriter(&text).WriteAll(a.rows) // a Builder cannot fail
	path = filepath.Join(t.TempDir(), "tokens.csv")
	if err := os.WriteFile(path, []byte(text.String()), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// ServeHTTP answers with the owner that the gateway named, if any.
func (a *sanctumApp) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	a.mu.Lock()
	defer a.mu.Unlock()
	id, secret, _ := strings.Cut(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "), "|")
	if !slices.ContainsFunc(a.rows, func(row []string) bool { return row[0] == id && row[4] == hexSHA256(secret) }) {
		http.Error(w, "the app refuses", http.StatusUnauthorized)
		return
	}
	_, _ = fmt.Fprint(w, r.Header.Get("X-Itam-Owner-Id"))
}

// cutoverClients send requests without pause to wherever front points.
type cutoverClients struct {
	t      *testing.T
	front  atomic.Pointer[string]
	served []*atomic.Int64
	ended  atomic.Bool
	wg     sync.WaitGroup
}

func (c *cutoverClients) start(path, token string) {
	served := new(atomic.Int64)
	c.served = append(c.served, served)
	c.wg.Go(func() {
		client := &http.Client{Timeout: testenv.Patience, Transport: &http.Transport{}}
		defer client.CloseIdleConnections()
		for !c.ended.Load() {
			req, _ := http.NewRequest(http.MethodGet, *c.front.Load()+path, nil) //nolint:noctx // ends by ended
			req.Header.Set("Authorization", "Bearer "+token)
			res, err := client.Do(req)
			if err == nil {
				_, err = io.Copy(io.Discard, res.Body)
				_ = res.Body.Close()
			}
			if err != nil || res.StatusCode != http.StatusOK {
				c.t.Errorf("a client's request for %s failed: %v %+v", path, err, res)
				return
			}
			served.Add(1)
		}
	})
}

// awaitAll returns once every client has been served again.
func (c *cutoverClients) awaitAll() {
	c.t.Helper()
	for _, served := range c.served {
		goal := served.Load() + 5
		testenv.Eventually(c.t, "client traffic", func() bool { return served.Load() >= goal })
	}
}

func (c *cutoverClients) stop() { c.ended.Store(true); c.wg.Wait() }

// TestCutOverFailsNoClientRequest takes the steps of docs/cutover.md.
func TestCutOverFailsNoClientRequest(t *testing.T) {
	t.Parallel()
	const softwarePath = "/api/v1/software"
	s, app := stack.New(t, testenv.Redis(t).URL()), newSanctumApp(t)
	reader, licences := app.issue("7", "hardware:read"), app.issue("87", "software:read")
	clients := &cutoverClients{t: t}
	defer clients.stop()
	clients.front.Store(&app.URL)
	clients.start(hardwarePath, reader)
	clients.start(softwarePath, licences)
	clients.awaitAll()

	// 1. Import.
	s.Run("owner", "import", filepath.Join(testenv.Root(t), "testdata/import/owners.csv"))
	s.Run("token", "import", app.export(t), "--dry-run")
	s.Run("token", "import", app.export(t))

	// 2. Shadow, with a rule missing and a token that is newer than the export.
	config := func(mode, rules string) string {
		return caddyfileWith("mode " + mode + "\nkeep_authorization\nroutes {\nGET /api/v1/hardware/** hardware:read\n" + rules + "\n}")
	}
	gateway := s.GatewayOn(config("shadow", ""), app.URL)
	reload := func(mode, rules string) {
		t.Helper()
		if loaded, answer := loadCaddyfile(t, gateway, config(mode, rules)); !loaded {
			t.Fatalf("reloading in mode %s: %s", mode, answer)
		}
		clients.awaitAll()
	}
	clients.front.Store(new("http://" + gateway.Addr))
	clients.start(hardwarePath, app.issue("87", "*"))

	// 3. Report, and fix what it shows.
	var report identity.ShadowReport
	shows := func(cause string) bool {
		return slices.ContainsFunc(report.Rows, func(r identity.ShadowRow) bool { return r.Cause == cause })
	}
	gateway.Await("both faults in the report", func() bool {
		report = stack.JSON[identity.ShadowReport](s, "routes", "report")
		return shows("unknown_token") && shows("missing_ability")
	})
	if out := s.Run("token", "import", app.export(t)); !strings.Contains(out, "1 added, 2 already there") {
		t.Errorf("the second import said %q", out)
	}
	rules := strings.Join(report.SuggestedRoutes, "\n")
	reload("shadow", rules)
	// Counts arrive in order, so once a marker is in, all before it is too.
	refusedSinceReset := func(marker string) int64 {
		s.Run("routes", "report", "--reset")
		clients.awaitAll()
		gateway.Get(marker, "")
		gateway.Await("the marker in the report", func() bool {
			report = stack.JSON[identity.ShadowReport](s, "routes", "report")
			return slices.ContainsFunc(report.Rows, func(r identity.ShadowRow) bool { return r.Path == marker })
		})
		return report.Refused - 1
	}
	refusedSinceReset("/settled")
	if refusedSinceReset("/checked") != 0 {
		t.Fatalf("the fixed gateway would still refuse: %+v", report.Rows)
	}

	// 4. Enforce.
	reload("enforce", rules)
	if res := gateway.Get(hardwarePath, reader); res.Status != http.StatusOK || res.Body != "7" {
		t.Errorf("the app did not get the imported token's owner:\n%s", res.Raw)
	}
	if res := gateway.Get(hardwarePath, licences); res.Status != http.StatusForbidden {
		t.Errorf("a token beyond its abilities was not refused:\n%s", res.Raw)
	}
	if res := gateway.Get(hardwarePath, "2"+reader[1:]); !strings.Contains(res.Body, invalidToken) {
		t.Errorf("the gateway passed a secret under another id:\n%s", res.Raw)
	}

	// 5. Roll back, to shadow mode and then to no gateway.
	reload("shadow", rules)
	if res := gateway.Get(hardwarePath, licences); res.Status != http.StatusOK {
		t.Errorf("the gateway still enforces after the roll-back:\n%s", res.Raw)
	}
	clients.front.Store(&app.URL)
	clients.awaitAll()
	gateway.Stop()
	clients.awaitAll()
}
