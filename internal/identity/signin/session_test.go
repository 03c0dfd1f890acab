package signin

import (
	"encoding/json"
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"

	"gatepost/internal/base/fault"
	"gatepost/internal/caller"
	"gatepost/internal/identity"
	"gatepost/internal/profile"
	"gatepost/internal/redisdb"
	"gatepost/internal/testenv"
)

// miniredis stands in here because its clock can be moved on.
func TestLinksAndSessionsExpire(t *testing.T) {
	redis, ctx := miniredis.RunT(t), t.Context()
	db := testenv.Must(redisdb.Open(redisdb.Config{URL: "redis://" + redis.Addr()}))
	defer db.Close()
	s, operator := NewService(db, profile.Default()), caller.Caller{Kind: caller.Operator, Workspace: "acme"}
	testenv.Must(identity.NewService(db, s.Profile).AddOwner(ctx, operator, "7", identity.OwnerPatch{Name: new("Ada"), Email: new("ada@example.com"), Role: new("admin")}))
	link := func() string {
		return strings.TrimPrefix(testenv.Must(s.LoginLink(ctx, operator, "7", "")), "http://"+DefaultAdminAddr+LinkPath)
	}
	late, secret := link(), testenv.Must(s.ByLink(ctx, link(), netip.Addr{}))
	if dump := redis.Dump(); strings.Contains(dump, late) || strings.Contains(dump, secret) {
		t.Error("Redis holds a secret that signs an admin in")
	}

	redis.FastForward(LinkLife)
	if _, err := s.ByLink(ctx, late, netip.Addr{}); !errors.Is(err, ErrBadLink) {
		t.Errorf("an old link: %v", err)
	}
	old := pass{Workspace: "acme", OwnerID: "7", SessionVersion: testenv.Must(s.Session(ctx, secret)).version, MadeAt: time.Now().Add(-MaxLife - time.Second)}
	testenv.Must(s.Expiring.Put(ctx, KindSession, "old", string(testenv.Must(json.Marshal(old))), IdleLife))
	if _, err := s.Session(ctx, "old"); !errors.Is(err, ErrNoSession) {
		t.Errorf("a session past its longest life: %v", err)
	}
	redis.FastForward(IdleLife)
	if _, err := s.Session(ctx, secret); !errors.Is(err, ErrNoSession) {
		t.Errorf("an idle session: %v", err)
	}
}

func TestLoginLinkIsForAdminsAndStartsWithTheBestKnownAddress(t *testing.T) {
	db, ctx := testenv.Must(redisdb.Open(redisdb.Config{URL: testenv.QuickRedis(t)})), t.Context()
	defer db.Close()
	s, operator := NewService(db, profile.Default()), caller.Caller{Kind: caller.Operator, Workspace: "acme"}
	for _, role := range []string{"admin", "staff"} {
		testenv.Must(identity.NewService(db, s.Profile).AddOwner(ctx, operator, role, identity.OwnerPatch{Name: &role, Email: new(role + "@example.com"), Role: &role}))
	}
	if _, err := s.LoginLink(ctx, operator, "staff", ""); !errors.Is(err, fault.ErrConflict) {
		t.Errorf("for an owner who is no admin: %v", err)
	}
	if err := s.SetAdminURL(ctx, "https://known.example.com"); err != nil {
		t.Fatal(err)
	}
	for given, want := range map[string]string{"": "https://known.example.com", "https://given.example.com/": "https://given.example.com"} {
		if link := testenv.Must(s.LoginLink(ctx, operator, "admin", given)); !strings.HasPrefix(link, want+LinkPath) {
			t.Errorf("got %s, want a link at %s", link, want)
		}
	}
}
