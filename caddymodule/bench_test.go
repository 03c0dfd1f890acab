package caddymodule

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
)

// cachedRequest returns a function that sends one request with a cached token
// through a handler with so many routes. Two of its allocations are the header
// map that the server would have made.
func cachedRequest(tb testing.TB, routeCount int) func() {
	routes := slices.Clone(testRoutes)
	for i := len(routes); i < routeCount; i++ {
		routes = append(routes, Route{Methods: []string{"GET"}, Path: fmt.Sprintf("/api/v1/resource%d/*", i), Ability: "scim"})
	}
	h := start(tb, Handler{Workspace: "acme-eu", Routes: routes})
	r, repl := newRequest("/api/v1/hardware/412?page=2&sort=name")
	authorization, accept, agent := r.Header["Authorization"], []string{"application/json"}, []string{"client/1.0"}
	fresh, w := *repl, httptest.NewRecorder()
	return func() {
		*repl = fresh
		r.Header = http.Header{"Authorization": authorization, "Accept": accept, "User-Agent": agent}
		if err := h.ServeHTTP(w, r, noContent); err != nil || w.Body.Len() > 0 {
			tb.Fatalf("refused with %s, error %v", w.Body, err)
		}
	}
}

func TestACachedTokenCostsAtMostEightAllocations(t *testing.T) {
	if allocs := testing.AllocsPerRun(5000, cachedRequest(t, 1000)); allocs > 8 {
		t.Errorf("%v allocations", allocs)
	}
}

func BenchmarkCachedToken(b *testing.B) {
	for _, routes := range []int{10, 1000} {
		b.Run(fmt.Sprintf("routes=%d", routes), func(b *testing.B) {
			send := cachedRequest(b, routes)
			b.ReportAllocs()
			for b.Loop() {
				send()
			}
		})
	}
}
