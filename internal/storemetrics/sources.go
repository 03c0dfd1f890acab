package storemetrics

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"gatepost/internal/store"
)

var (
	storeUp = describe("gatepost_store_up", "Whether this scrape could read its gauges from Redis.")

	backlogSize = describe("gatepost_backlog_entries", "Events in the stream, deliveries queued or in flight, and deliveries held for paused subscriptions.", "stage")
	backlogAge  = describe("gatepost_backlog_oldest_age_seconds", "How long the oldest entry has waited; 0 if none waits.", "stage")
	liveRelays  = describe("gatepost_live_relays", "Relays that Redis has heard from lately.")
	failing     = describe("gatepost_failing_subscriptions", "Subscriptions that are not paused and whose last attempt failed.")
	setAside    = describe("gatepost_set_aside_events", "Set-aside events that are kept in the workspaces in use.")
	memoryUsed  = describe("gatepost_redis_memory_used_bytes", "Redis's memory that counts against maxmemory.")
	memoryMax   = describe("gatepost_redis_memory_max_bytes", "Redis's maxmemory; 0 if it has none.")
	tokens      = describe("gatepost_tokens", "Tokens that are not revoked, by when they expire. Each is counted once.", "expiry")
)

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, labels, nil)
}

func gauge[N int | int64 | float64](desc *prometheus.Desc, value N, labels ...string) prometheus.Metric {
	return prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, float64(value), labels...)
}

func backlog(stage string, b store.Backlog) []prometheus.Metric {
	return []prometheus.Metric{gauge(backlogSize, b.Count, stage), gauge(backlogAge, b.Oldest.Seconds(), stage)}
}

// Stream is the Source of the events that no relay has taken.
func Stream(ctx context.Context, st *store.Store) ([]prometheus.Metric, error) {
	b, err := st.StreamBacklog(ctx)
	return backlog("stream", b), err
}

// Relays is the Source of the number of live relays.
func Relays(ctx context.Context, st *store.Store) ([]prometheus.Metric, error) {
	names, err := st.LiveRelays(ctx)
	return []prometheus.Metric{gauge(liveRelays, len(names))}, err
}

// Queues is the Source of the subscriptions' backlogs and failures.
func Queues(ctx context.Context, st *store.Store) ([]prometheus.Metric, error) {
	stats, err := st.QueueStats(ctx)
	gauges := append(backlog("queued", stats.Queued), backlog("held", stats.Held)...)
	return append(gauges, gauge(failing, stats.Failing)), err
}

// SetAside is the Source of the number of set-aside events.
func SetAside(ctx context.Context, st *store.Store) ([]prometheus.Metric, error) {
	n, err := st.CountSetAside(ctx)
	return []prometheus.Metric{gauge(setAside, n)}, err
}

// Memory is the Source of Redis's memory. It never fails, because a Redis that
// denies INFO is not down.
func Memory(ctx context.Context, st *store.Store) (gauges []prometheus.Metric, _ error) {
	if server, err := st.Server(ctx); err == nil {
		gauges = append(gauges, gauge(memoryUsed, server.UsedMemory), gauge(memoryMax, server.MaxMemory))
	}
	return gauges, nil
}

// Tokens is the Source of the tokens by expiry.
func Tokens(ctx context.Context, st *store.Store) ([]prometheus.Metric, error) {
	e, err := st.Expiries(ctx, time.Now())
	return []prometheus.Metric{
		gauge(tokens, e.Expired, "expired"), gauge(tokens, e.In7Days, "in_7_days"), gauge(tokens, e.In30Days, "in_8_to_30_days"),
		gauge(tokens, e.Later, "later"), gauge(tokens, e.Never, "never"),
	}, err
}
