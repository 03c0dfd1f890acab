package main

import (
	"bufio"
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"gatepost/internal/identity/access"
	"gatepost/internal/profile"
	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

// benchFlood measures what a flood of refusals costs the valid traffic beside it.
func benchFlood(s *session, opts options) {
	g := newGateways(s, opts)
	g.tokens = g.seed.many(seedBatch, 1)
	gateway := g.stack.Gateway(g.upstream)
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

// probesPerRound is how many requests each cause of the generic 401 gets for each round.
const probesPerRound = 50

// probe is one way to get the generic 401.
type probe struct {
	cause access.Outcome
	// note tells apart two probes with the same cause.
	note string
	// tokens are sent in turn.
	tokens []stack.Token
}

// benchRefusalTiming looks, as a client could, for a difference in time between the
// causes of the generic 401.
func benchRefusalTiming(s *session, opts options) {
	g := newGateways(s, opts)
	probes := g.probes()
	caddyfile := testenv.AddToBlock(s, stack.ShippedCaddyfile(s), "gatepost {", testenv.GatewayExample(s, "workspace {"))
	for _, redisAddr := range []string{g.redis.Addr(), g.serve("delay", g.redis.Addr())} {
		gateway := g.stack.With("GATEPOST_REDIS_URL=redis://"+redisAddr).GatewayOn(caddyfile, g.upstream)
		times := g.timeProbes(gateway.Addr, probes)
		medians := mediansOf(times)
		heading("Gateway: the causes of the generic 401, shuffled on one connection, with Redis %.1f ms away", g.roundTrip(redisAddr))
		for i, p := range probes {
			if !strings.Contains(gateway.Log(), p.cause.String()) {
				s.Fatalf("the gateway logged no refusal as %v", p.cause)
			}
			figure("%5.0f µs  %v%s", medians[i], p.cause, p.note)
		}
		spread := slices.Max(medians) - slices.Min(medians)
		target(spread <= 20, "at most 20", "the medians of %d requests each lie within %.0f µs", g.rounds*probesPerRound, spread)
		relative := mediansOf(relativeToPass(times))
		figure("with each time taken against the others of its pass, within %.0f µs", slices.Max(relative)-slices.Min(relative))
		gateway.Stop()
	}
}

func (g *gateways) probes() []probe {
	past := time.Now().AddDate(0, 0, -7)
	unknown := func() []stack.Token {
		return []stack.Token{{Plaintext: access.NewPlaintext(profile.Default().TokenPrefix)}}
	}
	stored := func(edit func(*access.Token)) []stack.Token { return g.seed.tokens("1", 1, edit) }
	elsewhere := func(t *access.Token) { t.Allowlist = access.Allowlist{netip.MustParsePrefix("203.0.113.0/24")} }
	// Deactivating an owner would revoke their tokens, which is another cause.
	orphaned := g.seed.tokens("leaver", 1, nil)
	g.check(g.redis.Client().Set(context.Background(), ownerKey+"default:leaver", `{"name":"Leaver","role":"employee","active":false}`, 0).Err())
	return []probe{
		{access.UnknownToken, "", unknown()},
		{access.UnknownToken, ", another one", unknown()},
		{access.InvalidWorkspace, "", stored(nil)},
		{access.RevokedToken, "", stored(func(t *access.Token) { t.RevokedAt = past })},
		{access.ExpiredToken, "", stored(func(t *access.Token) { t.ExpiresAt = past })},
		{access.SuspendedToken, "", stored(func(t *access.Token) { t.SuspendedAt = past })},
		{access.LapsedToken, "", stored(func(t *access.Token) { t.IdleDays, t.IdleSince = 1, past })},
		{access.WrongWorkspace, "", g.seeding(g.redis.URL(), "other").tokens("1", 1, nil)},
		{access.InactiveOwner, "", orphaned},
		{access.OutsideAllowlist, ", cached", stored(elsewhere)},
		{access.OutsideAllowlist, ", not cached", g.seed.tokens("1", g.rounds*probesPerRound, elsewhere)},
	}
}

// timeProbes sends the probes in many passes, each in a new order. It returns each probe's
// times to its answer, in microseconds.
func (g *gateways) timeProbes(addr string, probes []probe) []series {
	conn, err := net.Dial("tcp", addr)
	g.check(err)
	defer conn.Close()
	answers, times := bufio.NewReader(conn), make([]series, len(probes))
	for n := range g.rounds * probesPerRound {
		g.check(conn.SetDeadline(time.Now().Add(testenv.Patience)))
		for _, i := range rand.Perm(len(probes)) {
			p, workspace := probes[i], "default"
			if p.cause == access.InvalidWorkspace {
				workspace = "no~slug"
			}
			request := []byte("GET /api/v1/hardware/412 HTTP/1.1\r\nHost: " + workspace + ".api.test\r\n" +
				"Authorization: Bearer " + p.tokens[n%len(p.tokens)].Plaintext + "\r\n\r\n")
			began := time.Now()
			_, err := conn.Write(request)
			g.check(errors.Join(err, readAnswer(answers, "401")))
			times[i] = append(times[i], time.Since(began).Seconds()*1e6)
		}
	}
	return times
}

// relativeToPass takes off each time the median of the others in its pass. That cancels a change
// of the hold's step during the run, which can put the plain medians anywhere between two steps.
func relativeToPass(times []series) []series {
	relative := make([]series, len(times))
	for n := range times[0] {
		var pass series
		for i := range times {
			pass = append(pass, times[i][n])
		}
		for i := range times {
			others := slices.Delete(slices.Clone(pass), i, i+1)
			relative[i] = append(relative[i], pass[i]-others.median())
		}
	}
	return relative
}

func mediansOf(times []series) series {
	medians := make(series, len(times))
	for i := range times {
		medians[i] = times[i].median()
	}
	return medians
}
