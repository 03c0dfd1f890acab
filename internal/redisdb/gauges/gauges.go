// Package gauges gives the relay and the admin service their registry,
// with gauges that are read from Redis at each scrape. Every replica reports the
// same values for those, so queries aggregate them with max.
package gauges

import (
	"context"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"gatepost/internal/base/buildinfo"
	"gatepost/internal/redisdb"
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
type Source func(context.Context) ([]prometheus.Metric, error)

// NewRegistry returns a registry with the process's metrics, the build, the
// failures and memory of Redis, and the sources' gauges. Call it before the store is used.
func NewRegistry(service string, db *redisdb.DB, sources ...Source) *prometheus.Registry {
	failures := prometheus.NewCounter(prometheus.CounterOpts{
		Name: "gatepost_" + service + "_store_errors_total", Help: "Calls that Redis refused or did not answer.",
	})
	db.OnFailure(failures.Inc)
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		buildinfo.Collector(service), failures, collector{db, append(sources, memory(db))},
	)
	return registry
}

// Handler serves a registry.
func Handler(registry *prometheus.Registry) http.Handler {
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes})
}

type collector struct {
	db      *redisdb.DB
	sources []Source
}

// Describe names nothing: which gauges there are depends on what Redis answers.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), readTimeout)
	defer cancel()
	if c.db.Check(ctx) != nil {
		out <- New(storeUp, 0)
		return
	}
	up := 1.0
	for _, read := range c.sources {
		readings, err := read(ctx)
		if err != nil {
			up = 0
			continue
		}
		for _, g := range readings {
			out <- g
		}
	}
	out <- New(storeUp, up)
}

var (
	storeUp    = Describe("gatepost_store_up", "Whether this scrape could read its gauges from Redis.")
	memoryUsed = Describe("gatepost_redis_memory_used_bytes", "Redis's memory that counts against maxmemory.")
	memoryMax  = Describe("gatepost_redis_memory_max_bytes", "Redis's maxmemory; 0 if it has none.")
)

// Describe names a gauge.
func Describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, labels, nil)
}

// New returns one reading.
func New[N int | int64 | float64](desc *prometheus.Desc, value N, labels ...string) prometheus.Metric {
	return prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, float64(value), labels...)
}

// memory never fails, because a Redis that denies INFO is not down.
func memory(db *redisdb.DB) Source {
	return func(ctx context.Context) (all []prometheus.Metric, _ error) {
		if server, err := db.Server(ctx); err == nil {
			all = append(all, New(memoryUsed, server.UsedMemory), New(memoryMax, server.MaxMemory))
		}
		return all, nil
	}
}
