package e2e

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

const admittedRequests = `gatepost_gateway_requests_total{outcome="admitted"}`

// gatewaySamples scrapes addr, and returns each series by its name and labels.
func gatewaySamples(t *testing.T, addr string) map[string]float64 {
	t.Helper()
	res, err := stack.Request{Target: "/metrics"}.Send(addr)
	if err != nil || res.Status != http.StatusOK {
		t.Fatalf("scraping the gateway: %v\n%s", err, res.Raw)
	}
	samples := map[string]float64{}
	for line := range strings.Lines(res.Body) {
		if at := strings.LastIndexByte(line, ' '); at > 0 && line[0] != '#' {
			samples[line[:at]], _ = strconv.ParseFloat(strings.TrimSpace(line[at:]), 64)
		}
	}
	return samples
}

// loadCaddyfile reloads the gateway even if the text is unchanged, and reports
// whether Caddy took it.
func loadCaddyfile(t *testing.T, gateway *stack.Gateway, caddyfile string) (bool, string) {
	t.Helper()
	req, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://"+gateway.AdminAddr+"/load", strings.NewReader(caddyfile))
	req.Header = http.Header{"Content-Type": {"text/caddyfile"}, "Cache-Control": {"must-revalidate"}}
	req.Close = true
	res, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatalf("reloading: %v", err)
	}
	defer func() { _ = res.Body.Close() }()
	body, _ := io.ReadAll(res.Body)
	// After a warning about formatting, Caddy reports an error with a 200.
	return res.StatusCode == http.StatusOK && !strings.Contains(string(body), `"error":`), string(body)
}

// connectionCountingApp returns an app's URL and how many connections it has open.
func connectionCountingApp(t *testing.T) (string, *atomic.Int64) {
	open := new(atomic.Int64)
	app := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	app.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		switch state { //nolint:exhaustive // the others neither open nor close
		case http.StateNew:
			open.Add(1)
		case http.StateClosed:
			open.Add(-1)
		}
	}
	app.Start()
	t.Cleanup(app.Close)
	return app.URL, open
}

// steadyTraffic is clients that each send one request after another.
type steadyTraffic struct {
	served  atomic.Int64
	stop    func()
	mu      sync.Mutex
	dropped []error
}

const steadyClients = 4

// startSteadyTraffic has half of its clients keep their connections, and the
// others open one for each request, which they never send twice.
func startSteadyTraffic(t *testing.T, addr, token string) *steadyTraffic {
	ctx, cancel := context.WithCancel(t.Context())
	var clients sync.WaitGroup
	s := &steadyTraffic{stop: func() { cancel(); clients.Wait() }}
	t.Cleanup(s.stop)
	for i := range steadyClients {
		clients.Go(func() {
			client := &http.Client{Timeout: testenv.Patience, Transport: &http.Transport{DisableKeepAlives: i%2 == 0}}
			defer client.CloseIdleConnections()
			for ctx.Err() == nil {
				if err := s.send(client, addr, token); err != nil {
					s.mu.Lock()
					s.dropped = append(s.dropped, fmt.Errorf("client %d: %w", i, err))
					s.mu.Unlock()
				}
			}
		})
	}
	return s
}

func (s *steadyTraffic) send(client *http.Client, addr, token string) error {
	req, _ := http.NewRequestWithContext(context.Background(), http.MethodGet, "http://"+addr+hardwarePath, nil)
	req.Header.Set("Authorization", "Bearer "+token)
	res, err := client.Do(req)
	if err != nil {
		return err
	}
	_ = res.Body.Close()
	if res.StatusCode != http.StatusOK {
		return fmt.Errorf("status %d", res.StatusCode)
	}
	s.served.Add(1)
	return nil
}

func TestReloadsUnderLoadDropAndLeakNothing(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	app, appConnections := connectionCountingApp(t)
	gateway, shipped := w.Gateway(app), stack.ShippedCaddyfile(t)
	token := w.Mint(ownerID, "hardware:read").Plaintext
	stale := testenv.AddToBlock(t, shipped, "gatepost {", testenv.GatewayExample(t, "serve_stale"))
	invalid := []string{
		strings.Replace(shipped, "hardware:read", "hardware:reed", 1),       // fails to adapt
		strings.Replace(shipped, "{env.GATEPOST_REDIS_URL}", "nonsense", 1), // fails in the handler
		// Fails after a handler with a backend of its own has been set up.
		strings.Replace(stale, "dial_timeout 3s", "tls_trust_pool file "+t.TempDir()+"/none.pem", 1),
		// Fails at a port that is taken, maybe after it has opened the site's.
		strings.Replace(shipped, "hardware:read", "audit:read", 1) + "\nhttp://:" + port(w.redis.Addr()) + " {\nbind 127.0.0.1\n}\n",
	}
	gateway.Get(hardwarePath, token)
	before := gatewaySamples(t, gateway.AdminAddr)

	traffic := startSteadyTraffic(t, gateway.Addr, token)
	for i := range 200 {
		caddyfile, valid := shipped, i%5 != 2
		if !valid {
			caddyfile = invalid[i/5%len(invalid)]
		}
		if loaded, answer := loadCaddyfile(t, gateway, caddyfile); loaded != valid {
			t.Fatalf("reload %d: loaded is %v, want %v: %s", i, loaded, valid, answer)
		}
		served := traffic.served.Load()
		gateway.Await("traffic after a reload", func() bool { return traffic.served.Load() > served })
	}
	traffic.stop()

	served := traffic.served.Load()
	if n := len(traffic.dropped); n > 0 {
		t.Errorf("%d requests were dropped and %d served; the first: %v", n, served, traffic.dropped[:min(n, 10)])
	}
	after := gatewaySamples(t, gateway.AdminAddr)
	if counted := after[admittedRequests] - before[admittedRequests]; counted != float64(served) {
		t.Errorf("%v requests were counted and %d served", counted, served)
	}
	t.Logf("%d served; goroutines %v, then %v; %d connections to the app", served, before["go_goroutines"], after["go_goroutines"], appConnections.Load())
	// The slack is one configuration's pool of connections. A leak of one for
	// each invalid reload would be well beyond it.
	gateway.Await("goroutines and connections to settle", func() bool {
		return appConnections.Load() <= 2*steadyClients &&
			gatewaySamples(t, gateway.AdminAddr)["go_goroutines"] <= before["go_goroutines"]+4*steadyClients
	})
	if clients := w.redis.Client().ClientList(t.Context()).Val(); clients == "" || strings.Count(clients, "\n") > 8 {
		t.Errorf("want at most the guard's six connections to Redis and the test's own, got:\n%s", clients)
	}
}
