package queue

import (
	"context"

	"github.com/prometheus/client_golang/prometheus"

	"gatepost/internal/redisdb/gauges"
)

var (
	backlogSize = gauges.Describe("gatepost_backlog_entries", "Events in the stream, deliveries queued or in flight, and deliveries held for paused subscriptions.", "stage")
	backlogAge  = gauges.Describe("gatepost_backlog_oldest_age_seconds", "How long the oldest entry has waited; 0 if none waits.", "stage")
	liveRelays  = gauges.Describe("gatepost_live_relays", "Relays that Redis has heard from lately.")
	failing     = gauges.Describe("gatepost_failing_subscriptions", "Subscriptions that are not paused and whose last attempt failed.")
	setAside    = gauges.Describe("gatepost_set_aside_events", "Set-aside events that are kept in the workspaces in use.")
)

func backlog(stage string, b Backlog) []prometheus.Metric {
	return []prometheus.Metric{gauges.New(backlogSize, b.Count, stage), gauges.New(backlogAge, b.Oldest.Seconds(), stage)}
}

// StreamMetrics reports the events that no relay has taken.
func (q *Queues) StreamMetrics(ctx context.Context) ([]prometheus.Metric, error) {
	b, err := q.StreamBacklog(ctx)
	return backlog("stream", b), err
}

// RelayMetrics reports the number of live relays.
func (q *Queues) RelayMetrics(ctx context.Context) ([]prometheus.Metric, error) {
	names, err := q.LiveRelays(ctx)
	return []prometheus.Metric{gauges.New(liveRelays, len(names))}, err
}

// QueueMetrics reports the subscriptions' backlogs and failures.
func (q *Queues) QueueMetrics(ctx context.Context) ([]prometheus.Metric, error) {
	stats, err := q.QueueStats(ctx)
	all := append(backlog("queued", stats.Queued), backlog("held", stats.Held)...)
	return append(all, gauges.New(failing, stats.Failing)), err
}

// SetAsideMetrics reports the number of set-aside events.
func (q *Queues) SetAsideMetrics(ctx context.Context) ([]prometheus.Metric, error) {
	n, err := q.CountSetAside(ctx)
	return []prometheus.Metric{gauges.New(setAside, n)}, err
}
