package stored

import (
	"fmt"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"gatepost/internal/profile"
	"gatepost/internal/redisdb"
	"gatepost/internal/testenv"
)

func open(t *testing.T) *redisdb.DB {
	db := testenv.Must(redisdb.Open(redisdb.Config{URL: testenv.QuickRedis(t)}))
	t.Cleanup(func() { _ = db.Close() })
	return db
}

func TestExactlyOneProfileIsFirst(t *testing.T) {
	db := open(t)
	var firsts atomic.Int32
	var winner atomic.Pointer[profile.Profile]
	var all sync.WaitGroup
	for i := range 8 {
		all.Go(func() {
			p := profile.Default()
			p.TokenPrefix = fmt.Sprintf("app%d_", i)
			if testenv.Must(Remember(t.Context(), db, p)) {
				firsts.Add(1)
				winner.Store(p)
			}
		})
	}
	all.Wait()
	if got := testenv.Must(Load(t.Context(), db)); firsts.Load() != 1 || got.TokenPrefix != winner.Load().TokenPrefix {
		t.Errorf("%d were first, and %s is stored", firsts.Load(), got.TokenPrefix)
	}
}

func TestAProfileComesBackAsItWasStored(t *testing.T) {
	db, p := open(t), profile.Default()
	if got, err := Load(t.Context(), db); got != nil || err != nil {
		t.Fatalf("an empty Redis gave %v, %v", got, err)
	}
	// An empty list must not turn into the default one, nor a sample grow past its limit.
	p.Abilities, p.Events[0].Sample = nil, []byte(`{"html":"`+strings.Repeat("<", 16_000)+`"}`)
	testenv.Must(Remember(t.Context(), db, p))
	p.Abilities, p.Origin.Stored = []profile.Entry{}, true
	if got := testenv.Must(Load(t.Context(), db)); !reflect.DeepEqual(got, p) {
		t.Errorf("got %.300v", got)
	}
}
