package identity

import (
	"slices"
	"testing"
	"time"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
	"gatepost/internal/testenv"
)

func TestUsageKeepsThirtyDays(t *testing.T) {
	t.Parallel()
	s, ctx, now := open(t), t.Context(), time.Now()
	s.addOwner("87", "admin")
	row := tokenRow("t", "87")
	row.Abilities = access.Abilities{"new", "old", "unused"}
	token := s.importToken(row)
	for daysAgo := 40; daysAgo >= 0; daysAgo-- {
		use := Use{TokenID: token.ID, At: now.Add(-time.Duration(daysAgo) * day), Requests: 1, Abilities: []string{"new"}}
		if daysAgo >= UsageDays {
			use.Abilities = []string{"old"}
		}
		check(s.gateway.RecordUses(ctx, []Use{use, use}))
		check(s.gateway.RecordRefusals(ctx, []Refusal{{TokenID: token.ID, At: use.At}}))
	}
	usage := testenv.Must(s.TokenUsage(ctx, operator, token.ID))
	if usage.Requests != 2*UsageDays || !slices.Equal(usage.Unused, []string{"old", "unused"}) || len(usage.Refusals) != MaxRefusals || !usage.Refusals[0].At.Equal(now) {
		t.Errorf("usage: %+v", usage)
	}
	if fields := s.db.Client.HLen(ctx, s.key.use(token.ID)).Val(); fields != UsageDays+4 {
		t.Errorf("the record has %d fields", fields)
	}
}

// Times are taken around each call, so a slow machine cannot fail the test.
func TestNoWindowHoldsMoreThanTheRate(t *testing.T) {
	t.Parallel()
	s, rate := open(t), field.Rate{Count: 5, Per: 200 * time.Millisecond}
	var sent, answered []time.Time
	testenv.Eventually(t, "four windows' worth to be admitted", func() bool {
		for before := time.Now(); !testenv.Must(s.gateway.Spend(t.Context(), "c", rate)).Exceeded; before = time.Now() {
			if sent, answered = append(sent, before), append(answered, time.Now()); len(sent) == 4*rate.Count {
				return true
			}
		}
		return false
	})
	for i := rate.Count; i < len(sent); i++ {
		if gap := answered[i].Sub(sent[i-rate.Count]); gap < rate.Per-time.Millisecond {
			t.Errorf("%d requests within %v", rate.Count+1, gap)
		}
	}
}

func TestSpendSaysWhatIsLeft(t *testing.T) {
	t.Parallel()
	s, rate := open(t), field.Rate{Count: 3, Per: time.Hour}
	for i, remaining := range []int{2, 1, 0, 0} {
		got := testenv.Must(s.gateway.Spend(t.Context(), "c", rate))
		if got.Remaining != remaining || got.Exceeded != (i == 3) || got.Reset > time.Hour || got.Reset < time.Hour-testenv.Patience {
			t.Errorf("request %d left %+v", i+1, got)
		}
	}
}

func TestExpiriesCountTokensByTheirLastDay(t *testing.T) {
	t.Parallel()
	ctx, s := t.Context(), open(t)
	s.addOwner("7", "admin")
	s.importToken(tokenRow("never", "7"))
	now, revoked := time.Now().UTC(), s.importToken(tokenRow("revoked", "7"))
	testenv.Must(s.RevokeToken(ctx, operator, revoked.ID))
	for _, days := range []int{-1, 0, 7, 8, 30, 31} {
		token := tokenRow("dated", "7")
		token.ExpiresAt = now.AddDate(0, 0, days)
		s.importToken(token)
	}
	if got, want := testenv.Must(CountExpiries(ctx, s.db, now)), (Expiries{Expired: 1, In7Days: 2, In30Days: 2, Later: 1, Never: 1}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
