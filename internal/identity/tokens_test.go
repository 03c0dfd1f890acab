package identity

import (
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"gatepost/internal/audit"
	"gatepost/internal/base/fault"
	"gatepost/internal/base/listing"
	"gatepost/internal/identity/access"
	"gatepost/internal/redisdb"
	"gatepost/internal/testenv"
)

func TestTokenLife(t *testing.T) {
	s, ctx := open(t), t.Context()
	testenv.Must(s.EditOwner(ctx, tester, ownerEdit("87", "admin", true)))
	token := newToken(`x","w":"other","o":"1`, "87")
	token.Allowlist, token.ExpiresAt = testenv.Must(access.ParseAllowlist("203.0.113.0/24")), token.CreatedAt.Add(time.Hour)
	check(s.AddTokens(ctx, tester, token))

	before := testenv.Must(s.Lookup(ctx, []access.Hash{{1}, token.Hash}))
	if before.Generation == "" || before.Grants[0] != nil || !reflect.DeepEqual(before.Grants[1].Token, token) || before.Grants[1].Owner.Role != "admin" {
		t.Fatalf("looked up %+v", before.Grants[1])
	}
	if _, err := s.RevokeToken(ctx, tester, "other", token.ID); !errors.Is(err, fault.ErrNotFound) {
		t.Errorf("revoking from another workspace: %v", err)
	}
	for range 2 {
		start := time.Now()
		if testenv.Must(s.RevokeToken(ctx, tester, acme, token.ID)); time.Since(start) < redisdb.Lease {
			t.Error("the revoke returned while a gateway could still hold a lease")
		}
	}
	late, early := Use{TokenID: token.ID, At: token.ExpiresAt, Addr: netip.MustParseAddr("203.0.113.9")}, Use{TokenID: token.ID, At: token.CreatedAt}
	check(s.RecordUses(ctx, []Use{late, early}))

	after := testenv.Must(s.Lookup(ctx, []access.Hash{token.Hash}))
	if after.Generation == before.Generation || !after.Grants[0].Token.Revoked() || len(testenv.Must(s.Tokens(ctx, acme, TokenQuery{})).Items) != 0 {
		t.Errorf("after the revoke: %+v", after.Grants[0])
	}
	if got := testenv.Must(s.Token(ctx, acme, token.ID)).LastUse; !reflect.DeepEqual(got, late) {
		t.Errorf("last use is %v, want %v", got, late)
	}
	if err := s.AddTokens(ctx, tester, token); !errors.Is(err, fault.ErrConflict) {
		t.Errorf("storing a revoked hash again: %v", err)
	}
	if entries := testenv.Must(s.Audit(ctx, acme, AuditQuery{Action: "token"})).Items; len(entries) != 2 || entries[0].Action != audit.TokenRevoked {
		t.Errorf("audit: %+v", entries)
	}
}

func TestDeactivationRevokesEveryTokenEvenWhileOthersMint(t *testing.T) {
	s, ctx := open(t), t.Context()
	testenv.Must(s.EditOwner(ctx, tester, ownerEdit("87", "admin", true)))
	for range 11 {
		batch := make([]access.Token, revokeBatch/10)
		for i := range batch {
			batch[i] = newToken("bulk", "87")
		}
		check(s.AddTokens(ctx, tester, batch...))
	}
	var minting sync.WaitGroup
	minting.Go(func() {
		for range 20 {
			_ = s.AddTokens(ctx, tester, newToken("racing", "87")) // refused once the owner is inactive
		}
	})
	result := testenv.Must(s.EditOwner(ctx, tester, ownerEdit("87", "admin", false)))
	minting.Wait()
	testenv.Must(s.EditOwner(ctx, tester, ownerEdit("87", "admin", true)))
	if left := testenv.Must(s.CountTokens(ctx, acme)); left != 0 || result.Revoked < 1100 {
		t.Errorf("%d revoked and %d left", result.Revoked, left)
	}
}

func TestActivationFinishesADeactivationThatWasCutShort(t *testing.T) {
	s, ctx := open(t), t.Context()
	owner := testenv.Must(s.EditOwner(ctx, tester, ownerEdit("87", "admin", true))).Owner
	check(s.AddTokens(ctx, tester, newToken("left over", "87")))
	owner.Active = false
	check(s.db.Client.Set(ctx, s.key.owner(acme, "87"), encodeOwner(&owner), 0).Err())
	if result := testenv.Must(s.EditOwner(ctx, tester, ownerEdit("87", "admin", true))); result.Revoked != 1 {
		t.Errorf("got %+v", result)
	}
}

func TestTwoAdminsCannotRemoveEachOtherAtOnce(t *testing.T) {
	s, ctx := open(t), t.Context()
	errs := make([]error, 2)
	var both sync.WaitGroup
	for _, id := range []string{"0", "1"} {
		testenv.Must(s.EditOwner(ctx, tester, ownerEdit(id, "admin", true)))
	}
	for i := range errs {
		edit := ownerEdit(fmt.Sprint(i), "staff", true)
		edit.KeepOneOf = []string{"admin"}
		both.Go(func() { _, errs[i] = s.EditOwner(ctx, tester, edit) })
	}
	both.Wait()
	if errors.Is(errs[0], ErrLastAdmin) == errors.Is(errs[1], ErrLastAdmin) {
		t.Errorf("exactly one must be refused: %v", errs)
	}
}

func TestTokenSearchAndPaging(t *testing.T) {
	s, ctx := open(t), t.Context()
	var all []string
	for i := range 9 {
		owner := fmt.Sprint("u", i)
		testenv.Must(s.EditOwner(ctx, tester, ownerEdit(owner, "staff", true)))
		token := newToken([]string{"CI Déploy", "Backup", "Sync"}[i%3], owner)
		check(s.AddTokens(ctx, tester, token))
		all = append(all, token.ID)
	}
	for search, want := range map[string][]string{
		"": all, "DÉPLOY": {all[0], all[3], all[6]}, "u4@example": {all[4]}, all[7]: {all[7]}, "tok_": nil,
	} {
		var got []string
		check(listing.Each(func(p listing.Paging) (listing.Page[TokenInfo], error) {
			return s.Tokens(ctx, acme, TokenQuery{Search: search, Paging: listing.Paging{Cursor: p.Cursor, Limit: 2}})
		}, func(info TokenInfo) error {
			got = slices.Insert(got, 0, info.ID)
			return nil
		}))
		if !slices.Equal(got, want) {
			t.Errorf("search %q: got %v, want %v", search, got, want)
		}
	}
}

func TestNewerFormatIsRefused(t *testing.T) {
	s, ctx := open(t), t.Context()
	check(s.db.Client.Set(ctx, s.db.FormatKey(), redisdb.Format+1, 0).Err())
	_, lookupErr := s.Lookup(ctx, nil)
	_, editErr := s.EditOwner(ctx, tester, ownerEdit("1", "admin", true))
	_, relayErr := s.AllSubscriptions(ctx)
	for _, err := range []error{s.Check(ctx), lookupErr, editErr, relayErr} {
		if !errors.Is(err, redisdb.ErrFormat) {
			t.Errorf("got %v", err)
		}
	}
}

func TestFullRedisRefusesAChangeWholeAndSaysWhy(t *testing.T) {
	server := testenv.Redis(t, "--maxmemory", "1", "--maxmemory-policy", "noeviction")
	_, err := openAt(t, server.URL()).EditOwner(t.Context(), tester, ownerEdit("1", "admin", true))
	if !errors.Is(err, redisdb.ErrUnavailable) || !strings.Contains(err.Error(), "maxmemory") || server.Client().DBSize(t.Context()).Val() != 0 {
		t.Errorf("got %v", err)
	}
}

func TestFullRedisStillRevokesAndDeletes(t *testing.T) {
	server, ctx := testenv.Redis(t), t.Context()
	s := openAt(t, server.URL())
	testenv.Must(s.EditOwner(ctx, tester, ownerEdit("87", "admin", true)))
	tokens, sub := []access.Token{newToken("a", "87"), newToken("b", "87")}, subscribe(t, s)
	check(s.AddTokens(ctx, tester, tokens...))
	check(server.Client().ConfigSet(ctx, "maxmemory", "1").Err())

	testenv.Must(s.RevokeToken(ctx, tester, acme, tokens[0].ID))
	testenv.Must(s.EditOwner(ctx, tester, ownerEdit("87", "admin", false)))
	check(s.DeleteSubscription(ctx, tester, acme, sub))
	found := testenv.Must(s.Lookup(ctx, []access.Hash{tokens[0].Hash, tokens[1].Hash}))
	if audit := testenv.Must(s.Audit(ctx, acme, AuditQuery{Action: string(audit.TokenRevoked)})); !found.Grants[0].Token.Revoked() || !found.Grants[1].Token.Revoked() || len(audit.Items) != 2 {
		t.Errorf("grants %+v, audit %+v", found.Grants, audit)
	}
}

func TestErrorsHoldNoSecret(t *testing.T) {
	_, urlErr := Open(Config{URL: "redis://user:hunter2%@127.0.0.1"})
	_, slashErr := Open(Config{URL: "redis://:/hunter2@127.0.0.1"})
	downErr := openAt(t, "redis://user:hunter2@"+testenv.FreeAddr(t)).Check(t.Context())
	_, pastedErr := open(t).RevokeToken(t.Context(), tester, acme, "itam_hunter2")
	for _, err := range []error{urlErr, slashErr, downErr, pastedErr} {
		if err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v", err)
		}
	}
}

func TestImportSaysWhenARowDiffersFromWhatIsStored(t *testing.T) {
	s, ctx := open(t), t.Context()
	testenv.Must(s.EditOwner(ctx, tester, ownerEdit("87", "admin", true)))
	same := TokenImport{Token: newToken("a", "87")}
	check(s.AddTokens(ctx, tester, same.Token))
	stricter := same
	stricter.ExpiresAt = time.Now()
	if results := testenv.Must(s.PlanTokenImport(ctx, []TokenImport{same, stricter})); !slices.Equal(results, []RowResult{RowUnchanged, RowDiffers}) {
		t.Errorf("got %v", results)
	}
}
