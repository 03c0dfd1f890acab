package caddymodule

import (
	"net/http"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"gatepost/internal/identity/access"
	"gatepost/internal/identity/guard"
)

func TestHandlersShareARegistryAndCountHits(t *testing.T) {
	registry := prometheus.NewPedanticRegistry()
	for range 2 {
		if err := metrics.register(registry); err != nil {
			t.Fatal(err)
		}
	}
	hits := func() float64 {
		families, _ := registry.Gather()
		for _, family := range families {
			if family.GetName() == "gatepost_gateway_cache_hits_total" {
				return family.GetMetric()[0].GetCounter().GetValue()
			}
		}
		return 0
	}
	h, before := start(t, Handler{Workspace: "acme-eu", Routes: testRoutes}), hits()
	for range 100 {
		r, _ := newRequest("/api/v1/hardware")
		serve(t, h, r, http.StatusNoContent)
	}
	if got := hits() - before; got < 1 || got > 99 {
		t.Errorf("%v hits in 100 requests, the first of which is a miss", got)
	}
}

func countOneHit() {
	began := uptime()
	d := &guard.Decision{Outcome: access.Admitted, Source: guard.FromCache}
	metrics.observe(d, uptime()-began+time.Microsecond)
	metrics.count(d, false)
}

func TestCountingAllocatesNothing(t *testing.T) {
	if allocs := testing.AllocsPerRun(1000, countOneHit); allocs > 0 {
		t.Errorf("%v allocations", allocs)
	}
}

func BenchmarkCounting(b *testing.B) {
	for b.Loop() {
		countOneHit()
	}
}
