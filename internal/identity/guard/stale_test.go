package guard

import (
	"errors"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"gatepost/internal/identity/access"
	"gatepost/internal/redisdb"
)

const staleFor = time.Hour

var errNoRoute = errors.New("no route to Redis")

// runStale gives a test a guard that serves stale, with the token "good" cached.
func runStale(t *testing.T, test func(*testing.T, *fixture)) {
	runWith(t, Config{ServeStale: staleFor}, func(t *testing.T, f *fixture) {
		f.put("good")
		f.expect("good", access.Admitted)
		test(t, f)
	})
}

// failWith makes reads fail with err, until the lease has run out.
func (f *fixture) failWith(err error) {
	f.store.with(func() { f.store.err = err })
	time.Sleep(2 * redisdb.Lease)
}

func (f *fixture) hang() { f.store.with(func() { f.store.delay = 2 * staleFor }) }

func TestStaleAdmissionEndsOnTime(t *testing.T) {
	runStale(t, func(t *testing.T, f *fixture) {
		f.hang()
		time.Sleep(staleFor - time.Second)
		began := time.Now()
		if d := f.CheckAbility(request("good"), "read"); d.Outcome != access.Admitted || d.Source != FromStaleCache || time.Since(began) > 0 {
			t.Errorf("%v from source %d after %v", d.Outcome, d.Source, time.Since(began))
		}
		time.Sleep(time.Second)
		f.expect("good", access.StoreUnavailable)
	})
}

func TestARequestThatMeetsTheStartOfAnOutageIsAdmitted(t *testing.T) {
	runStale(t, func(_ *testing.T, f *fixture) {
		f.hang()
		time.Sleep(redisdb.Lease)
		f.expect("good", access.Admitted)
	})
}

func TestStaleRefusalsCannotBeToldApart(t *testing.T) {
	runStale(t, func(t *testing.T, f *fixture) {
		cached := map[string]func(*access.Grant){
			"expired":   func(g *access.Grant) { g.Token.ExpiresAt = time.Now() },
			"elsewhere": func(g *access.Grant) { g.Token.Workspace = "other" },
			"inactive":  func(g *access.Grant) { g.Owner.Active = false },
			"fenced":    func(g *access.Grant) { g.Token.Allowlist = access.Allowlist{netip.MustParsePrefix("192.0.2.0/24")} },
			"revoked":   revoked,
		}
		for token, edit := range cached {
			f.put(token, edit)
			f.CheckAbility(request(token), "read")
		}
		f.put("uncached")
		time.Sleep(time.Second) // expiry goes by whole seconds
		f.failWith(errNoRoute)

		want, _ := refuse(request("unknown"), f.CheckAbility(request("unknown"), "read"))
		for _, token := range []string{"unknown", "uncached", "expired", "elsewhere", "inactive", "fenced", "revoked"} {
			began := time.Now()
			got, _ := refuse(request(token), f.CheckAbility(request(token), "read"))
			if took := time.Since(began); got.Code != 503 || !reflect.DeepEqual(got, want) || took != holdStep {
				t.Errorf("%s: %d %s after %v", token, got.Code, got.Body, took)
			}
		}
		if d := f.CheckAbility(request("good"), "write"); d.Outcome != access.MissingAbility {
			t.Errorf("without the ability: %v", d.Outcome)
		}
	})
}

func TestAnIdleGuardMissesNoRevocationAroundAnOutage(t *testing.T) {
	t.Run("before", func(t *testing.T) {
		runStale(t, func(_ *testing.T, f *fixture) {
			f.revoke("good")
			time.Sleep(redisdb.Lease)
			f.failWith(errNoRoute)
			f.expect("good", access.StoreUnavailable)
		})
	})
	t.Run("after", func(t *testing.T) {
		runStale(t, func(_ *testing.T, f *fixture) {
			f.failWith(errNoRoute)
			f.expect("good", access.Admitted)
			f.revoke("good")
			f.failWith(nil)
			f.expect("good", access.RevokedToken)
		})
	})
}

type redisReply string

func (r redisReply) Error() string { return string(r) }
func (redisReply) RedisError()     {}

func TestARedisThatAnswersIsNoOutage(t *testing.T) {
	for err, want := range map[error]access.Outcome{
		redisdb.ErrFormat:                        access.StoreUnavailable,
		redisReply("NOPERM no access"):           access.StoreUnavailable,
		redisReply("LOADING the data set"):       access.Admitted,
		redisReply("CLUSTERDOWN no such master"): access.Admitted,
	} {
		runStale(t, func(_ *testing.T, f *fixture) {
			f.failWith(err)
			f.expect("good", want)
			f.failWith(errNoRoute)
			f.expect("good", want)
		})
	}
}
