package admin

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"gatepost/internal/identity/access"
	"gatepost/internal/identity/signin"
	"gatepost/internal/store"
	"gatepost/internal/storemetrics"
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
func newMetrics(st *store.Store) *metrics {
	registry := storemetrics.NewRegistry("admin", st, storemetrics.Stream, storemetrics.Relays, storemetrics.Tokens, storemetrics.Memory)
	with := promauto.With(registry)
	m := &metrics{
		scrape: storemetrics.Handler(registry),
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
