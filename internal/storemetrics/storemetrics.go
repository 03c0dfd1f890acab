// Package storemetrics gives the relay and the admin service their registry,
// with gauges that are read from Redis at each scrape. Every replica reports the
// same values for those, so queries aggregate them with max.
package storemetrics

import (
	"context"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"gatepost/internal/base/buildinfo"
	"gatepost/internal/store"
)

const (
	// readTimeout is well within Prometheus's own, so that a scrape succeeds
	// while Redis hangs.
	readTimeout = 2 * time.Second
	// maxScrapes bounds the work that scrapes can give Redis. More get a 503.
	maxScrapes = 8
)

// A Source reads some gauges from the store. If it fails they are left out of
// the scrape, because a zero would pass for a reading.
type Source func(context.Context, *store.Store) ([]prometheus.Metric, error)

// NewRegistry returns a registry with the process's metrics, the build, the
// store's failures and the sources' gauges. Call it before the store is used.
func NewRegistry(service string, st *store.Store, sources ...Source) *prometheus.Registry {
	failures := prometheus.NewCounter(prometheus.CounterOpts{
		Name: "gatepost_" + service + "_store_errors_total", Help: "Calls that Redis refused or did not answer.",
	})
	st.OnFailure(failures.Inc)
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		buildinfo.Collector(service), failures, collector{st, sources},
	)
	return registry
}

// Handler serves a registry.
func Handler(registry *prometheus.Registry) http.Handler {
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes})
}

type collector struct {
	store   *store.Store
	sources []Source
}

// Describe names nothing: which gauges there are depends on what Redis answers.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), readTimeout)
	defer cancel()
	if c.store.Check(ctx) != nil {
		out <- gauge(storeUp, 0)
		return
	}
	up := 1.0
	for _, read := range c.sources {
		gauges, err := read(ctx, c.store)
		if err != nil {
			up = 0
			continue
		}
		for _, g := range gauges {
			out <- g
		}
	}
	out <- gauge(storeUp, up)
}
