package stored

import (
	"log/slog"
	"strings"
	"sync"
	"testing"

	"gatepost/internal/caller"
	"gatepost/internal/profile"
	"gatepost/internal/testenv"
)

func TestAFollowerSwitchesOnceAndOutlastsDamage(t *testing.T) {
	db, log := open(t), new(strings.Builder)
	f := NewFollower(db, nil, slog.New(slog.NewTextHandler(log, nil)))
	refresh := func(wantPrefix string) {
		t.Helper()
		var all sync.WaitGroup
		for range 4 {
			all.Go(func() {
				if err := f.Refresh(t.Context()); err != nil || f.Profile().TokenPrefix != wantPrefix {
					t.Errorf("got %+v, %v; want the prefix %s", f.Profile(), err, wantPrefix)
				}
			})
		}
		all.Wait()
	}
	f.AllowStoring()
	refresh("itam_")
	if kept := testenv.Must(Load(t.Context(), db)); kept != nil {
		t.Fatal("the built-in profile was stored")
	}
	acme := profile.Default()
	acme.TokenPrefix = "acme_"
	testenv.Must(Replace(t.Context(), db, caller.Caller{Kind: caller.Operator, Workspace: "default"}, acme))
	refresh("acme_")
	db.Client.Set(t.Context(), key(db), "nonsense", 0)
	refresh("acme_")
	for _, once := range []string{"has switched", "keeps the one that it has"} {
		if strings.Count(log.String(), once) != 1 {
			t.Errorf("want %q once in:\n%s", once, log)
		}
	}
}
