package e2e

import (
	"encoding/json"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

// startPrometheus runs the shipped configuration with quick scrapes, and with
// each of its targets replaced by a service.
func startPrometheus(t *testing.T, targets map[string]*stack.Service) *stack.Service {
	t.Helper()
	config := regexp.MustCompile(`(?m)^ *#.*$`).ReplaceAllString(shippedText(t, "deploy/prometheus/prometheus.yml"), "")
	config = regexp.MustCompile(`targets: .*`).ReplaceAllStringFunc(config, func(line string) string {
		service := targets[strings.Trim(strings.TrimPrefix(line, "targets: "), `["]`)]
		if service == nil {
			t.Fatalf("no service of this test stands for %s", line)
		}
		return `targets: ["` + strings.TrimPrefix(service.URL, "http://") + `"]`
	})
	dir, addr := t.TempDir(), testenv.FreeAddr(t)
	for name, text := range map[string]string{
		"prometheus.yml": strings.ReplaceAll(config, "_interval: 15s", "_interval: 1s"),
		"rules.yml":      shippedText(t, "deploy/prometheus/rules.yml"),
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return &stack.Service{URL: "http://" + addr, Process: testenv.Start(t, exec.Command(testenv.Program(t, "prometheus"),
		"--config.file", filepath.Join(dir, "prometheus.yml"), "--storage.tsdb.path", filepath.Join(dir, "data"), "--web.listen-address", addr))}
}

// hasData reports whether a query gives a number.
func hasData(prometheus *stack.Service, query string) bool {
	type series struct{ Value [2]json.RawMessage }
	var answer struct{ Data struct{ Result []series } }
	_, body := prometheus.Get("/api/v1/query?query=" + url.QueryEscape(query))
	return json.Unmarshal([]byte(body), &answer) == nil &&
		slices.ContainsFunc(answer.Data.Result, func(s series) bool { return string(s.Value[1]) != `"NaN"` })
}

func dashboardQueries(t *testing.T) (queries []string) {
	t.Helper()
	var dashboard struct {
		Panels []struct {
			Type, Title, Description string
			Datasource               struct{ UID string }
			FieldConfig              struct{ Defaults struct{ Unit string } }
			Targets                  []struct{ Expr string }
		}
	}
	if err := json.Unmarshal([]byte(shippedText(t, "deploy/grafana/dashboard.json")), &dashboard); err != nil || len(dashboard.Panels) == 0 {
		t.Fatalf("the dashboard has no panels: %v", err)
	}
	for _, p := range dashboard.Panels {
		if p.Type != "row" && (p.Description == "" || p.FieldConfig.Defaults.Unit == "" || p.Datasource.UID != "${datasource}" || p.Targets == nil) {
			t.Errorf("panel %q needs a description, a unit, the datasource variable and a query", p.Title)
		}
		for _, target := range p.Targets {
			queries = append(queries, strings.ReplaceAll(target.Expr, "$__rate_interval", "1m"))
		}
	}
	return queries
}

// ruleSelectors returns each series selector in the rules, and one for every
// label value that they name, so that a misspelt value is found too.
func ruleSelectors(t *testing.T) (selectors []string) {
	selector := regexp.MustCompile(`\b(gatepost_\w+|up)(?:\{(\w+)[=!~]+"([^"]*)"\}|\b)`)
	for _, rule := range alertRules(t) {
		found := selector.FindAllStringSubmatch(rule.Expr, -1)
		if found == nil {
			t.Errorf("%s names no metric", rule.Alert)
		}
		for _, m := range found {
			selectors = append(selectors, m[0])
			for value := range strings.FieldsFuncSeq(m[3], func(r rune) bool { return r == '|' }) {
				selectors = append(selectors, m[1]+"{"+m[2]+`=~"`+value+`"}`)
			}
		}
	}
	return selectors
}

func TestPrometheusAnswersTheDashboardAndRules(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "prometheus")
	w := newWorld(t, "--maxmemory", "256mb")
	token := w.Mint(ownerID, "*").Plaintext
	w.AddWebhook(stack.NewReceiver(t).URL, "*")
	admin := w.Serve("admin")
	gateway := w.GatewayWithAdmin(w.app.URL, admin.URL)
	services := map[string]*stack.Service{
		"127.0.0.1:2019": {URL: "http://" + gateway.AdminAddr}, "127.0.0.1:9464": w.Relay(), "127.0.0.1:9465": admin,
	}
	prometheus := startPrometheus(t, services)

	empty := slices.Concat(dashboardQueries(t), ruleSelectors(t), []string{`count(up == 1) == 3`, `count(gatepost_build_info) == 3`})
	for deadline := time.Now().Add(testenv.Patience); len(empty) > 0; time.Sleep(250 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("no data for:\n%s", strings.Join(empty, "\n"))
		}
		wantForwarded(t, gateway.Get(hardwarePath, token))
		gateway.Get(hardwarePath, "")
		gateway.Get(webhooksPath, token)
		w.publish("event", "hardware.created", "data", `{"id":1}`)
		if hasData(prometheus, "up") {
			empty = slices.DeleteFunc(empty, func(query string) bool { return hasData(prometheus, query) })
		}
	}

	manual := shippedText(t, "docs/monitoring.md")
	for _, service := range services {
		_, metrics := service.Get("/metrics")
		runProgram(t, metrics, "promtool", "check", "metrics")
		for _, m := range regexp.MustCompile(`# TYPE (gatepost_\w+)`).FindAllStringSubmatch(metrics, -1) {
			if !strings.Contains(manual, "`"+m[1]) {
				t.Errorf("docs/monitoring.md lacks %s", m[1])
			}
		}
	}
}

// awaitMetrics waits for a scrape that has every pattern as a whole line.
func awaitMetrics(t *testing.T, service *stack.Service, patterns ...string) (metrics string) {
	t.Helper()
	testenv.Eventually(t, strings.Join(patterns, ", "), func() bool {
		_, metrics = service.Get("/metrics")
		return !slices.ContainsFunc(patterns, func(p string) bool { return !regexp.MustCompile(`(?m)^` + p + `$`).MatchString(metrics) })
	})
	return metrics
}

func TestMetricsTellWhatHappened(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "--maxmemory", "100000000")
	w.Mint(ownerID, "*", "--expires", "never")
	w.AddWebhook(stack.NewReceiver(t).URL, "*")
	w.AddWebhook("http://"+testenv.FreeAddr(t), "*")
	w.publish("event", "hardware.created", "data", `{}`)
	w.publish("event", "hardware.created", "data", `not JSON`)

	admin := w.Serve("admin")
	admin.Get("/admin/link/unknown")
	admin.Get("/api/v1/tokens")
	awaitMetrics(t, admin, `gatepost_store_up 1`, `gatepost_live_relays 0`, `gatepost_backlog_entries{stage="stream"} 2`,
		`gatepost_tokens{expiry="never"} 1`, `gatepost_tokens{expiry="expired"} 0`, `gatepost_admin_store_errors_total 0`,
		`gatepost_admin_failed_sign_ins_total{reason="bad_link"} 1`, `gatepost_admin_failed_sign_ins_total{reason="throttled"} 0`,
		`gatepost_admin_api_requests_total{outcome="missing_token"} 1`, `gatepost_admin_api_requests_total{outcome="admitted"} 0`)
	proxied := stack.Request{Target: "/metrics", Headers: []string{"X-Forwarded-For: 192.0.2.1"}}
	if res, err := proxied.Send(strings.TrimPrefix(admin.URL, "http://")); err != nil || res.Status != http.StatusForbidden {
		t.Errorf("a proxied scrape got %d (%v), want 403", res.Status, err)
	}

	relay := w.Relay()
	awaitMetrics(t, relay, `gatepost_live_relays 1`, `gatepost_backlog_entries{stage="stream"} 0`, `gatepost_backlog_entries{stage="queued"} 0`,
		`gatepost_failing_subscriptions 1`, `gatepost_set_aside_events 1`, `gatepost_relay_publish_to_delivery_seconds_count 1`,
		`gatepost_redis_memory_max_bytes 1e\+08`, `gatepost_relay_store_errors_total 0`)

	w.redis.Pause()
	for _, service := range []*stack.Service{relay, admin} {
		metrics := awaitMetrics(t, service, `gatepost_store_up 0`)
		if strings.Contains(metrics, "gatepost_live_relays") {
			t.Errorf("a gauge has a value while Redis hangs:\n%s", metrics)
		}
	}
	w.redis.Resume()
	awaitMetrics(t, relay, `gatepost_store_up 1`, `gatepost_relay_store_errors_total [1-9]\d*`)
}
