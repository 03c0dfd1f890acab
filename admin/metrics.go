package admin

import (
	"context"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"gatepost/internal/identity"
	"gatepost/internal/identity/access"
	"gatepost/internal/identity/signin"
	"gatepost/internal/redisdb"
	"gatepost/internal/redisdb/gauges"
	"gatepost/internal/webhooks/queue"
)

// otherSignInReason labels a failure that is none of signin.Refusals.
const otherSignInReason = "error"

// proxyHeaders mark a request that a proxy has passed on.
var proxyHeaders = []string{"X-Forwarded-For", "X-Forwarded-Proto", "X-Real-Ip", "Forwarded"}

// metrics counts what this service does, and serves /metrics.
type metrics struct {
	scrape   http.Handler
	signIns  *prometheus.CounterVec
	requests *prometheus.CounterVec
}

// newMetrics also reports the stream and the relays, so that somebody does when
// every relay is gone.
func newMetrics(db *redisdb.DB) *metrics {
	q := queue.New(db)
	registry := gauges.NewRegistry("admin", db, q.StreamMetrics, q.RelayMetrics, tokenMetrics(db))
	with := promauto.With(registry)
	m := &metrics{
		scrape: gauges.Handler(registry),
		signIns: with.NewCounterVec(prometheus.CounterOpts{
			Name: "gatepost_admin_failed_sign_ins_total", Help: "Sign-ins to the admin pages that failed, by reason.",
		}, []string{"reason"}),
		requests: with.NewCounterVec(prometheus.CounterOpts{
			Name: "gatepost_admin_api_requests_total", Help: "Requests to the admin API, by the guard's outcome.",
		}, []string{"outcome"}),
	}
	m.signIns.WithLabelValues(otherSignInReason)
	for _, refusal := range signin.Refusals() {
		m.signIns.WithLabelValues(refusal.Reason)
	}
	for outcome := access.Outcome(1); int(outcome) < access.OutcomeCount; outcome++ {
		m.requests.WithLabelValues(outcome.String())
	}
	return m
}

func (m *metrics) decided(outcome access.Outcome) { m.requests.WithLabelValues(outcome.String()).Inc() }

func (m *metrics) signInFailed(err error) {
	label := otherSignInReason
	if refusal, ok := signin.RefusalOf(err); ok {
		label = refusal.Reason
	}
	m.signIns.WithLabelValues(label).Inc()
}

// ServeHTTP answers only direct requests: the listener is the one that a proxy
// opens to browsers, and the numbers cover every workspace.
func (m *metrics) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	for _, name := range proxyHeaders {
		if len(r.Header.Values(name)) > 0 {
			http.Error(w, "metrics are not served through a proxy ("+name+" is set): scrape the --listen address itself", http.StatusForbidden)
			return
		}
	}
	m.scrape.ServeHTTP(w, r)
}

func tokenMetrics(db *redisdb.DB) gauges.Source {
	tokens := gauges.Describe("gatepost_tokens", "Tokens that are not revoked, by when they expire. Each is counted once.", "expiry")
	return func(ctx context.Context) ([]prometheus.Metric, error) {
		e, err := identity.CountExpiries(ctx, db, time.Now())
		return []prometheus.Metric{
			gauges.New(tokens, e.Expired, "expired"), gauges.New(tokens, e.In7Days, "in_7_days"), gauges.New(tokens, e.In30Days, "in_8_to_30_days"),
			gauges.New(tokens, e.Later, "later"), gauges.New(tokens, e.Never, "never"),
		}, err
	}
}
