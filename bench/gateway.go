package main

import (
	"context"
	"errors"
	"os/exec"
	"regexp"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

// gateways is what the gateway's measurements share.
type gateways struct {
	*session
	options
	stack    *stack.Stack
	redis    *testenv.RedisServer
	upstream string
	tokens   []string
}

func newGateways(s *session, opts options) *gateways {
	opts.rounds *= 4
	g := &gateways{session: s, options: opts, redis: s.redis(), upstream: s.serve("upstream")}
	g.stack = stack.New(s, g.redis.URL())
	return g
}

func benchGateway(s *session, opts options) {
	g := newGateways(s, opts)
	empty := s.redisInfo(g.redis, "used_memory")
	s.Logf("storing %d tokens…", opts.stored)
	g.tokens = seedTokens(s, g.redis.URL(), opts.stored)
	s.awaitQuietRedis(g.redis)

	plain := g.oneToken(g.stack.GatewayOn(caddyfileWith(s, ""), g.upstream).Addr)
	guarded := g.stack.Gateway(g.upstream)
	g.againstPlainCaddy(plain, guarded.Addr)
	g.againstOtherGuards(guarded.Addr)
	g.underFlood(guarded)
	// Last, as its gateway goes on writing last uses between its rounds.
	g.inRotation(g.oneToken(plain.addr), empty)
}

func (g *gateways) oneToken(addr string) *load {
	return &load{addr: addr, status: "200", token: func(int64) string { return g.tokens[0] }}
}

func (g *gateways) compare(loads ...*load) {
	runs := make([]func(bool), len(loads))
	for i, l := range loads {
		runs[i] = l.measure(g.session, g.round)
	}
	alternate(g.rounds, runs...)
}

func (g *gateways) againstPlainCaddy(plain *load, guarded string) {
	ours := g.oneToken(guarded)
	g.compare(plain, ours)
	heading("Gateway: one token, against the same Caddy with no guard")
	figure("Gatepost %v; no guard %v", ours, plain)
	rate, p99 := ours.rates.over(plain.rates), ours.p99.over(plain.p99)
	target(rate.median() >= 0.95, "at least 0.95", "throughput %v", rate)
	target(p99.median() <= 1.1, "at most 1.10", "p99 %v", p99)
}

func (g *gateways) inRotation(plain *load, emptyRedis float64) {
	gateway := g.stack.Gateway(g.upstream)
	ours := &load{addr: gateway.Addr, status: "200", token: func(n int64) string { return g.tokens[n%int64(len(g.tokens))] }}
	cold := &load{addr: ours.addr, status: ours.status, token: ours.token}
	for cold.sent.Load() < int64(len(g.tokens)) {
		g.check(cold.run(g.round, true))
	}
	g.compare(plain, ours)
	heading("Gateway: %d tokens in rotation, %d stored", len(g.tokens), g.stored)
	figure("Gatepost %v; no guard %v; while the cache filled %v", ours, plain, cold)
	rate, peak := ours.rates.over(plain.rates), g.megabytes(gateway.Process, "VmHWM")
	target(rate.median() >= 0.9, "at least 0.90", "throughput %v", rate)
	target(peak <= 250, "at most 250", "peak memory %.0f MB", peak)
	gateway.Stop() // which writes the last uses
	each := (g.redisInfo(g.redis, "used_memory") - emptyRedis) / float64(g.stored)
	target(each <= 1000, "at most 1,000", "%.0f bytes of Redis a token, with its audit entry, owner and use", each)
}

func (g *gateways) againstOtherGuards(guarded string) {
	farRedis := g.serve("delay", g.redis.Addr())
	ours, oursFar := g.oneToken(guarded), g.oneToken(g.stack.With("GATEPOST_REDIS_URL=redis://"+farRedis).Gateway(g.upstream).Addr)
	forward := g.oneToken(g.stack.GatewayOn(caddyfileWith(g.session, forwardAuth(g.serve("verifier", g.redis.Addr()))), g.upstream).Addr)
	nginx, nginxFar := g.oneToken(startNginx(g.session, g.upstream, g.redis.Addr())), g.oneToken(startNginx(g.session, g.upstream, farRedis))
	g.compare(forward, ours, nginx, oursFar, nginxFar)

	heading("Gateway: against Caddy's forward_auth to a verifier that reads Redis")
	figure("Gatepost %v; forward_auth %v", ours, forward)
	rate := ours.rates.over(forward.rates)
	target(rate.median() >= 2, "at least 2", "throughput %v", rate)
	heading("Gateway: against nginx with Lua and a Redis read a request")
	figure("Gatepost %v; nginx %v; throughput %v", ours, nginx, ours.rates.over(nginx.rates))
	figure("with Redis %.1f ms away: Gatepost %v; nginx %v; throughput %v", g.roundTrip(farRedis), oursFar, nginxFar, oursFar.rates.over(nginxFar.rates))
}

func (g *gateways) roundTrip(addr string) float64 {
	client := redis.NewClient(&redis.Options{Addr: addr})
	defer client.Close()
	times := make([]time.Duration, 100)
	for i := range times {
		start := time.Now()
		g.check(client.Ping(context.Background()).Err())
		times[i] = time.Since(start)
	}
	return percentile(times, 50)
}

func (g *gateways) underFlood(gateway *stack.Gateway) {
	alone, beside := g.oneToken(gateway.Addr), g.oneToken(gateway.Addr)
	flood := &load{addr: gateway.Addr, status: "401", token: func(n int64) string { return g.tokens[0][:30] + strconv.FormatInt(n, 10) }}
	var memory series
	alternate(g.rounds, alone.measure(g.session, g.round), func(counts bool) {
		flooded := make(chan error)
		go func() { flooded <- flood.run(g.round, counts) }()
		g.check(errors.Join(beside.run(g.round, counts), <-flooded))
		memory = append(memory, g.megabytes(gateway.Process, "VmRSS"))
	})
	heading("Gateway: valid traffic beside as many connections of unknown tokens")
	figure("alone %v; beside the flood %v; the flood %v", alone, beside, flood)
	rate, first, last := beside.rates.over(alone.rates), memory[1], memory[len(memory)-1]
	target(rate.median() >= 0.4, "at least 0.4", "throughput %v", rate)
	target(last <= 1.1*first, "flat, within 10%", "memory from %.0f to %.0f MB over %d unknown tokens", first, last, flood.sent.Load())
}

var handlerResult = regexp.MustCompile(`routes=(\d+)\S*\s+\d+\s+([\d.]+) ns/op.*\s(\d+) allocs/op`)

// benchHandler runs caddymodule's own benchmark.
func benchHandler(s *session, opts options) {
	binary := s.TempDir() + "/handler.test"
	build := exec.Command(testenv.Program(s, "go"), "test", "-c", "-o", binary, "./caddymodule")
	build.Dir = testenv.Root(s)
	if out, err := build.CombinedOutput(); err != nil {
		s.Fatalf("%v: %s", err, out)
	}
	nanos, allocations := map[string]series{}, 0.0
	for range opts.rounds {
		out, err := exec.Command(binary, "-test.run=^$", "-test.bench=CachedToken", "-test.benchmem", "-test.benchtime=200ms").Output()
		s.check(err)
		for _, m := range handlerResult.FindAllStringSubmatch(string(out), -1) {
			nanos[m[1]], allocations = append(nanos[m[1]], s.number(m[2])), max(allocations, s.number(m[3]))
		}
	}
	if len(nanos["10"]) != opts.rounds || len(nanos["1000"]) != opts.rounds {
		s.Fatalf("the handler's benchmark gave %v", nanos)
	}
	heading("Gateway: the handler alone with a cached token")
	growth := nanos["1000"].over(nanos["10"])
	target(allocations <= 8, "at most 8", "%.0f allocations", allocations)
	target(growth.median() <= 1.1, "flat, within 10%", "%.0f ns with 10 routes and %.0f ns with 1,000: %v", nanos["10"].median(), nanos["1000"].median(), growth)
}
