package main

import (
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

// gateways is what the gateway's measurements share.
type gateways struct {
	*session
	options
	stack    *stack.Stack
	redis    *testenv.RedisServer
	seed     seeding
	upstream string
	tokens   []string
}

func newGateways(s *session, opts options) *gateways {
	opts.rounds *= 4
	g := &gateways{session: s, options: opts, redis: s.redis(), upstream: s.serve("upstream")}
	g.stack, g.seed = stack.New(s, g.redis.URL()), s.seeding(g.redis.URL(), field.DefaultWorkspace)
	if opts.programs != "" {
		dir, err := filepath.Abs(opts.programs)
		s.check(err)
		g.stack = g.stack.InstalledIn(dir)
	}
	return g
}

// plainCaddy starts the same program on the same Caddyfile, without the guard.
func (g *gateways) plainCaddy() *stack.Gateway {
	return g.stack.GatewayOn(caddyfileWith(g.session, ""), g.upstream)
}

// sending starts a gateway with a value for the option identity_headers.
func (g *gateways) sending(headers string) *stack.Gateway {
	caddyfile := testenv.AddToBlock(g.session, stack.ShippedCaddyfile(g.session), "gatepost {", "identity_headers "+headers)
	return g.stack.GatewayOn(caddyfile, g.upstream)
}

func (g *gateways) oneToken(addr string) *load {
	return &load{addr: addr, status: "200", token: func(int64) string { return g.tokens[0] }}
}

func (g *gateways) allTokens(addr string) *load {
	return &load{addr: addr, status: "200", token: func(n int64) string { return g.tokens[n%int64(len(g.tokens))] }}
}

// fillCache sends every token once, and returns the load that did so.
func (g *gateways) fillCache(addr string) *load {
	cold := g.allTokens(addr)
	for cold.sent.Load() < int64(len(g.tokens)) {
		g.check(cold.run(g.round, true))
	}
	return cold
}

func (g *gateways) compare(loads ...*load) {
	runs := make([]func(bool), len(loads))
	for i, l := range loads {
		runs[i] = l.measure(g.session, g.round)
	}
	alternate(g.rounds, runs...)
}

// profile writes a processor profile of a gateway under a load, if profiles were asked for.
func (g *gateways) profile(name string, gateway *stack.Gateway, l *load) {
	if g.profiles == "" {
		return
	}
	loaded := make(chan error, 1)
	go func() { loaded <- l.run(4*time.Second, false) }()
	res, err := http.Get("http://" + gateway.AdminAddr + "/debug/pprof/profile?seconds=4")
	g.check(err)
	defer res.Body.Close()
	data, err := io.ReadAll(res.Body)
	g.check(errors.Join(err, <-loaded))
	g.check(os.WriteFile(filepath.Join(g.profiles, name+".pprof"), data, 0o600))
}

// benchOneToken sets apart the cost of the check from that of the identity headers.
func benchOneToken(s *session, opts options) {
	g := newGateways(s, opts)
	g.tokens = g.seed.many(seedBatch, 1)
	unguarded, sendsNone, sendsOne, gateway := g.plainCaddy(), g.sending("off"), g.sending("Owner-Id"), g.stack.Gateway(g.upstream)
	plain, none, one, six := g.oneToken(unguarded.Addr), g.oneToken(sendsNone.Addr), g.oneToken(sendsOne.Addr), g.oneToken(gateway.Addr)
	g.compare(six, plain, one, none)
	heading("Gateway: one token, against the same Caddy with no guard")
	figure("six identity headers %v; one %v; none %v; no guard %v", six, one, none, plain)
	rate, reduced, p99 := six.rates.over(plain.rates), one.rates.over(plain.rates), six.p99.over(plain.p99)
	target(rate.median() >= 0.95, "at least 0.95", "throughput with all six headers %v", rate)
	target(p99.median() <= 1.1, "at most 1.10", "p99 with all six headers %v", p99)
	target(reduced.median() >= 0.95, "at least 0.95", "throughput with Owner-Id alone %v", reduced)
	figure("throughput with no identity header %v; six headers against none %v", none.rates.over(plain.rates), six.rates.over(none.rates))
	cost := g.processorTimes(unguarded, sendsNone, sendsOne, gateway)
	figure("Caddy's processor time for a request, against no guard: no identity header %v; one %v; six %v",
		cost[1].over(cost[0]), cost[2].over(cost[0]), cost[3].over(cost[0]))
	g.profile("one-token", gateway, six)
}

// processorTimes returns what a request costs each gateway in each round. The gateways are
// loaded at the same time, so that the machine's changes of speed touch them all alike.
func (g *gateways) processorTimes(all ...*stack.Gateway) []series {
	const rounds, length = 5, 3 * time.Second
	costs := make([]series, len(all))
	for range rounds {
		loads, before, loaded := make([]*load, len(all)), make([]time.Duration, len(all)), make(chan error, len(all))
		for i, gateway := range all {
			loads[i], before[i] = g.oneToken(gateway.Addr), g.cpuTime(gateway.Process)
			go func() { loaded <- loads[i].run(length, false) }()
		}
		for range all {
			g.check(<-loaded)
		}
		for i, gateway := range all {
			costs[i] = append(costs[i], (g.cpuTime(gateway.Process)-before[i]).Seconds()/float64(loads[i].sent.Load()))
		}
	}
	return costs
}

func benchRotation(s *session, opts options) {
	g := newGateways(s, opts)
	empty := s.redisInfo(g.redis, "used_memory")
	s.Logf("storing %d tokens…", opts.stored)
	g.tokens = g.seed.many(opts.stored, rotatingShare)
	s.awaitQuietRedis(g.redis)
	unguarded := g.plainCaddy().Addr
	heading("Gateway: %d tokens in rotation, %d stored, against the same Caddy with no guard", len(g.tokens), g.stored)
	// One gateway runs at a time, because each goes on writing last uses between its rounds.
	measure := func(name, headers string, gateway *stack.Gateway) {
		cold, ours, plain := g.fillCache(gateway.Addr), g.allTokens(gateway.Addr), g.allTokens(unguarded)
		g.compare(plain, ours)
		figure("Gatepost %v; no guard %v; while the cache filled %v", ours, plain, cold)
		rate, peak := ours.rates.over(plain.rates), g.megabytes(gateway.Process, "VmHWM")
		target(rate.median() >= 0.9, "at least 0.90", "throughput with %s %v", headers, rate)
		target(peak <= 250, "at most 250", "peak memory %.0f MB", peak)
		g.profile(name, gateway, ours)
		gateway.Stop() // which writes the last uses
	}
	measure("rotation", "all six headers", g.stack.Gateway(g.upstream))
	measure("rotation-one-header", "Owner-Id alone", g.sending("Owner-Id"))
	each := (g.redisInfo(g.redis, "used_memory") - empty) / float64(g.stored)
	target(each <= 1000, "at most 1,000", "%.0f bytes of Redis a token, with its audit entry, owner and use", each)
}

// benchRevokes measures what revoking some tokens costs the users of others.
func benchRevokes(s *session, opts options) {
	const inUse = 10_000
	g := newGateways(s, opts)
	g.tokens = g.seed.many(inUse, 1)
	spare, revoked := g.seed.tokens("leaver", inUse, nil), 0
	addr := g.stack.Gateway(g.upstream).Addr
	g.fillCache(addr)
	calm, beside := g.allTokens(addr), g.allTokens(addr)
	alternate(g.rounds, calm.measure(s, g.round), func(counts bool) {
		loaded := make(chan error, 1)
		go func() { loaded <- beside.run(g.round, counts) }()
		for ; len(loaded) == 0; revoked++ {
			_, err := g.seed.service.RevokeToken(context.Background(), g.seed.by, spare[revoked%len(spare)].ID)
			s.check(err)
		}
		s.check(<-loaded)
	})
	heading("Gateway: %d tokens in use while others are revoked back to back, against no revokes", inUse)
	figure("beside %d revokes %v; with none %v", revoked, beside, calm)
	rate := beside.rates.over(calm.rates)
	target(rate.median() >= 0.95, "at least 0.95", "throughput %v", rate)
}

// benchRateLimit uses a limit that is never reached, so that every request is counted and forwarded.
func benchRateLimit(s *session, opts options) {
	g := newGateways(s, opts)
	g.tokens = g.seed.many(seedBatch, 1)
	tokens := g.seed.tokens("limited", 1000, func(t *access.Token) { t.RateLimit = field.Rate{Count: field.MaxRate, Per: time.Minute} })
	gateway := g.stack.Gateway(g.upstream)
	limited := func(count int64) *load {
		return &load{addr: gateway.Addr, status: "200", token: func(n int64) string { return tokens[n%count].Plaintext }}
	}
	free, one, all := g.oneToken(gateway.Addr), limited(1), limited(int64(len(tokens)))
	g.compare(one, free, all)
	heading("Gateway: a token with a rate limit, against one without")
	figure("limited %v; unlimited %v; %d limited tokens in rotation %v", one, free, len(tokens), all)
	rate := one.rates.over(free.rates)
	target(rate.median() >= 0.85, "at least 0.85", "throughput %v", rate)
	figure("throughput of the limited tokens in rotation %v", all.rates.over(free.rates))
	g.profile("rate-limit", gateway, one)
}
