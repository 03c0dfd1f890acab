package guard

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"testing"
	"time"

	"gatepost/internal/identity"
	"gatepost/internal/identity/access"
	"gatepost/internal/identity/routes"
)

func shadowed(s *Shadow, token string) Decision {
	req := request(token)
	d := s.Check(&req, readPolicy())
	s.Record(&req, &d, true)
	return d
}

func readPolicy() *Policy {
	rules, _ := routes.NewRouteMap([]routes.Route{{Methods: []string{"*"}, Path: "/things", Ability: "read"}}, nil)
	return &Policy{Router: routes.Router{Routes: rules}, AllowPreflight: true}
}

func TestShadowWaitsOnceForAHungStore(t *testing.T) {
	run(t, func(t *testing.T, f *fixture) {
		f.put("a")
		s, began := NewShadow(f.Guard, nil), time.Now()
		f.store.with(func() { f.store.delay = time.Hour })
		for range 100 {
			shadowed(s, "a")
		}
		if took := time.Since(began); took != shadowWait {
			t.Errorf("100 requests waited for %v", took)
		}
		f.store.with(func() { f.store.delay = time.Millisecond })
		time.Sleep(2 * readTimeout)
		if d := shadowed(s, "a"); d.Outcome != access.Admitted {
			t.Errorf("after the outage: %v", d.Outcome)
		}
	})
}

func TestShadowCountsEveryRequestInBoundedMemory(t *testing.T) {
	s := NewShadow(nil, nil)
	for i := range 50_000 {
		s.count(fmt.Sprint("w", i), false, identity.ShadowKind{Path: "/"})
	}
	var total int64
	for _, tally := range s.counts {
		total += tally.Requests
	}
	if total != 50_000 || len(s.counts) > maxShadowKinds+maxShadowOverflows+1 {
		t.Errorf("%d requests in %d entries", total, len(s.counts))
	}
}

func TestOnlyTruePreflightsPass(t *testing.T) {
	for name, edit := range map[string]func(*Request){
		"":          func(*Request) {},
		"a GET":     func(r *Request) { r.Method = http.MethodGet },
		"a body":    func(r *Request) { r.HasBody = true },
		"no origin": func(r *Request) { r.Header.Del("Origin") },
		"no method": func(r *Request) { r.Header.Del("Access-Control-Request-Method") },
		"override":  func(r *Request) { r.URL.RawQuery = "_method=DELETE" },
	} {
		req := request("a")
		req.Method, req.Header = http.MethodOptions, http.Header{"Origin": {"https://example.com"}, "Access-Control-Request-Method": {"PUT"}}
		if edit(&req); readPolicy().PassesPreflight(&req) != (name == "") || new(Policy).PassesPreflight(&req) {
			t.Errorf("wrong verdict for %q", name)
		}
	}
}

func TestStreamsCostOneReadAPassAndEndInTwoSeconds(t *testing.T) {
	for name, c := range map[string]struct {
		stale  time.Duration
		change func(*fixture)
		want   access.Outcome
	}{
		"revoked":       {0, func(f *fixture) { f.revoke("a") }, access.RevokedToken},
		"expired":       {0, func(f *fixture) { f.change("a", func(g *access.Grant) { g.Token.ExpiresAt = time.Now() }) }, access.ExpiredToken},
		"in use":        {0, func(f *fixture) { f.change("a", func(g *access.Grant) { g.Token.IdleDays = 1 }) }, 0},
		"demoted":       {0, func(f *fixture) { f.change("a", func(g *access.Grant) { g.Owner.Role = "guest" }) }, access.IdentityChanged},
		"new email":     {0, func(f *fixture) { f.change("a", func(g *access.Grant) { g.Owner.Email = "new@example.com" }) }, access.IdentityChanged},
		"new name":      {0, func(f *fixture) { f.change("a", func(g *access.Grant) { g.Owner.Name = "New name" }) }, access.IdentityChanged},
		"token renamed": {0, func(f *fixture) { f.change("a", func(g *access.Grant) { g.Token.Name = "New name" }) }, 0},
		"hung":          {0, func(f *fixture) { f.store.with(func() { f.store.delay = time.Hour }) }, access.StoreUnavailable},
		"down":          {0, func(f *fixture) { f.store.with(func() { f.store.err = errors.New("down") }) }, access.StoreUnavailable},
		"stale":         {time.Minute, func(f *fixture) { f.store.with(func() { f.store.err = errors.New("down") }) }, 0},
	} {
		runWith(t, Config{ServeStale: c.stale}, func(t *testing.T, f *fixture) {
			f.put("a")
			s, d := NewStreams(f.Guard), f.CheckAbility(request("a"), "read")
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			go s.Run(ctx)
			ended := make(chan access.Outcome, 5000)
			for range cap(ended) {
				s.Watch(d.Admission(), func(cause access.Outcome) { ended <- cause })
			}
			f.store.takeReads()
			time.Sleep(4*streamTick + time.Millisecond)
			if reads := f.store.takeReads(); len(ended) > 0 || c.stale == 0 && fmt.Sprint(reads) != "[0 0 0 0]" {
				t.Errorf("%s: %d streams ended early, after the reads %v", name, len(ended), reads)
			}
			c.change(f)
			time.Sleep(2 * time.Second)
			if n := len(ended); c.want == 0 && n > 0 || c.want != 0 && (n != cap(ended) || <-ended != c.want) {
				t.Errorf("%s: %d streams ended, want the cause %v", name, n, c.want)
			}
		})
	}
}
