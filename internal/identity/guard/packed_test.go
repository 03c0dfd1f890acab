package guard

import (
	"fmt"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"gatepost/internal/identity/access"
)

// usual gives a grant the fields that the store would.
func usual(g *access.Grant) {
	g.Token.OwnerID, g.Owner.Workspace, g.Token.CreatedAt = g.Owner.ID, g.Token.Workspace, time.UnixMilli(1_780_000_000_000).UTC()
}

func TestPackingLosesNoRestriction(t *testing.T) {
	run(t, func(t *testing.T, f *fixture) {
		f.store.with(func() { f.store.delay = 0 })
		for i := range packAbove + 1 {
			f.put(fmt.Sprint(i), usual)
			f.expect(fmt.Sprint(i), access.Admitted)
		}
		for want, edit := range map[access.Outcome]func(*access.Grant){
			access.Admitted:         func(g *access.Grant) { g.Token.Abilities = access.Abilities{"other", "read"} },
			access.MissingAbility:   func(g *access.Grant) { g.Token.Abilities = access.Abilities{"other,read"} },
			access.ExpiredToken:     func(g *access.Grant) { g.Token.ExpiresAt = time.Unix(1, 0).UTC() },
			access.SuspendedToken:   func(g *access.Grant) { g.Token.SuspendedAt = time.Now() },
			access.LapsedToken:      func(g *access.Grant) { g.Token.IdleDays = 1 },
			access.InactiveOwner:    func(g *access.Grant) { g.Owner.Active = false },
			access.OutsideAllowlist: func(g *access.Grant) { g.Token.Allowlist = access.Allowlist{netip.MustParsePrefix("192.0.2.0/24")} },
		} {
			f.put(want.String(), usual, edit)
			f.expect(want.String(), want)
			f.expect(want.String(), want)
		}
		hash := access.HashToken(access.Admitted.String())
		rec, _ := f.cache.records.GetIfPresent(hash)
		if want := newIdentity(new(f.store.grants[hash])); rec.whole != nil || !reflect.DeepEqual(*rec.identity(), want) {
			t.Errorf("cached as %+v, want it packed and equal to %+v", rec, want)
		}
	})
}
