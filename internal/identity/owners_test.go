package identity

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"gatepost/internal/base/fault"
	"gatepost/internal/caller"
	"gatepost/internal/identity/access"
	"gatepost/internal/testenv"
)

func TestDeactivationRevokesEveryTokenEvenWhileOthersMint(t *testing.T) {
	t.Parallel()
	s, ctx := open(t), t.Context()
	s.addOwner("87", "admin")
	rows := make([]TokenImport, revokeBatch+100)
	for i := range rows {
		rows[i] = tokenRow("bulk", "87")
	}
	testenv.Must(s.ImportTokens(ctx, operator, rows, ImportRun{}))
	var minting sync.WaitGroup
	minting.Go(func() {
		for range 20 {
			_, _ = s.MintToken(ctx, operator, tokenFields("racing", "87")) // refused once the owner is inactive
		}
	})
	result := testenv.Must(s.DeactivateOwner(ctx, operator, "87"))
	minting.Wait()
	testenv.Must(s.ActivateOwner(ctx, operator, "87"))
	if left := testenv.Must(s.CountTokens(ctx, operator)); left != 0 || result.Revoked < 1100 {
		t.Errorf("%d revoked and %d left", result.Revoked, left)
	}
}

func TestActivationFinishesADeactivationThatWasCutShort(t *testing.T) {
	t.Parallel()
	s, ctx := open(t), t.Context()
	owner := s.addOwner("87", "admin")
	s.mint("left over", "87")
	owner.Active = false
	check(s.db.Client.Set(ctx, s.key.owner(acme, "87"), encodeOwner(&owner), 0).Err())
	if result := testenv.Must(s.ActivateOwner(ctx, operator, "87")); result.Revoked != 1 {
		t.Errorf("got %+v", result)
	}
}

func TestTwoAdminsCannotRemoveEachOtherAtOnce(t *testing.T) {
	t.Parallel()
	s, ctx := open(t), t.Context()
	errs := make([]error, 2)
	var both sync.WaitGroup
	for _, id := range []string{"0", "1"} {
		s.addOwner(id, "admin")
	}
	for i := range errs {
		both.Go(func() { _, errs[i] = s.UpdateOwner(ctx, admin, fmt.Sprint(i), OwnerPatch{Role: new("staff")}) })
	}
	both.Wait()
	if errors.Is(errs[0], ErrLastAdmin) == errors.Is(errs[1], ErrLastAdmin) {
		t.Errorf("exactly one must be refused: %v", errs)
	}
}

func TestAddSetAndUpdateDifferInWhoMustExist(t *testing.T) {
	t.Parallel()
	s, ctx := open(t), t.Context()
	if _, err := s.UpdateOwner(ctx, operator, "87", ownerFields("87", "staff")); !errors.Is(err, fault.ErrNotFound) {
		t.Errorf("updating an unknown owner: %v", err)
	}
	if _, err := s.SetOwner(ctx, operator, "a b", OwnerPatch{}); badFields(err) != "id name email role" {
		t.Errorf("a new owner without fields: %v", err)
	}
	if got := testenv.Must(s.SetOwner(ctx, operator, " 87 ", ownerFields("87", "staff"))); !got.Created || !got.Active || got.ID != "87" {
		t.Errorf("setting a new owner: %+v", got)
	}
	if _, err := s.AddOwner(ctx, operator, "87", ownerFields("87", "admin")); !errors.Is(err, fault.ErrConflict) {
		t.Errorf("adding the id again: %v", err)
	}
	if _, err := s.UpdateOwner(ctx, operator, "87", OwnerPatch{Name: new("")}); badFields(err) != "name" {
		t.Errorf("emptying the name: %v", err)
	}
	token := s.mint("sync", "87")
	got := testenv.Must(s.SetOwner(ctx, operator, "87", OwnerPatch{Role: new("lead")}))
	if got.Created || got.Name != "Owner 87" || got.Email != "87@example.com" || got.Tokens != 1 || s.grant(token.Plaintext).Owner.Role != "lead" {
		t.Errorf("changing the role: %+v", got)
	}
	if entries := s.auditLog("owner"); len(entries) != 2 || entries[0].Detail != "Owner 87; role: staff → lead" {
		t.Errorf("audit: %+v", entries)
	}
}

func TestEditingAnInactiveOwnerDoesNotActivateThem(t *testing.T) {
	t.Parallel()
	s, ctx := open(t), t.Context()
	s.addOwner("87", "staff")
	testenv.Must(s.DeactivateOwner(ctx, operator, "87"))
	if got := testenv.Must(s.SetOwner(ctx, operator, "87", ownerFields("87", "lead"))); got.Active || got.Role != "lead" {
		t.Errorf("got %+v", got)
	}
}

func TestOnlyAnOperatorMayRemoveTheLastAdmin(t *testing.T) {
	t.Parallel()
	s, ctx := open(t), t.Context()
	s.addOwner("1", "admin")
	for _, by := range []caller.Caller{admin, {Kind: caller.Token, Workspace: acme, Role: "admin", Abilities: []string{"*"}}} {
		_, demoteErr := s.UpdateOwner(ctx, by, "1", OwnerPatch{Role: new("staff")})
		if _, err := s.DeactivateOwner(ctx, by, "1"); !errors.Is(err, ErrLastAdmin) || !errors.Is(demoteErr, ErrLastAdmin) {
			t.Errorf("by %+v: %v and %v", by, demoteErr, err)
		}
	}
	if _, err := s.UpdateOwner(ctx, admin, "1", OwnerPatch{Role: new("it-admin")}); err != nil {
		t.Errorf("moving to another admin role: %v", err)
	}
	if got, err := s.DeactivateOwner(ctx, operator, "1"); err != nil || got.Active {
		t.Errorf("by an operator: %+v, %v", got, err)
	}
}

func TestOffboardingSparesAnOwnerWhoWasReactivatedSince(t *testing.T) {
	t.Parallel()
	s, ctx, relay := open(t), t.Context(), caller.Caller{Kind: caller.Relay, Workspace: acme}
	s.addOwner("87", "staff")
	s.mint("sync", "87")
	leftAt := time.Now().Add(-time.Minute)
	if got := testenv.Must(s.OffboardOwner(ctx, relay, "87", leftAt)); got.Active || got.Revoked != 1 {
		t.Errorf("got %+v", got)
	}
	if _, err := s.OffboardOwner(ctx, relay, "87", leftAt); !errors.Is(err, ErrAlreadyInactive) {
		t.Errorf("the same event again: %v", err)
	}
	testenv.Must(s.ActivateOwner(ctx, operator, "87"))
	if _, err := s.OffboardOwner(ctx, relay, "87", leftAt); !errors.Is(err, ErrReactivated) {
		t.Errorf("the old event after a reactivation: %v", err)
	}
	if got, err := s.OffboardOwner(ctx, relay, "87", time.Now()); err != nil || got.Active {
		t.Errorf("a new event: %+v, %v", got, err)
	}
}

func TestOwnerSearch(t *testing.T) {
	t.Parallel()
	s := open(t)
	for id, name := range map[string]string{"U1": "Zoë", "U12": "ada", "U3": "Bob"} {
		testenv.Must(s.AddOwner(t.Context(), operator, id, OwnerPatch{Name: &name, Email: new("n" + id[1:] + "@example.com"), Role: new("staff")}))
	}
	for search, want := range map[string][]string{"": {"U12", "U3", "U1"}, " ZOË ": {"U1"}, "u1": {"U1"}, "n3@": {"U3"}, "staff": nil} {
		var got []string
		for _, owner := range testenv.Must(s.Owners(t.Context(), operator, OwnerQuery{Search: search})).Items {
			got = append(got, owner.ID)
		}
		if !slices.Equal(got, want) {
			t.Errorf("search %q: got %v, want %v", search, got, want)
		}
	}
}

func TestOwnerImportDoesWhatItsDryRunSaid(t *testing.T) {
	t.Parallel()
	s, ctx := open(t), t.Context()
	rows := []OwnerImport{
		{Owner: s.addOwner("same", "staff")},
		{Owner: s.addOwner("renamed", "admin"), KeepRole: true, KeepActive: true},
		{Owner: s.addOwner("left", "staff")},
		{Owner: access.Owner{ID: "new", Name: "New", Email: "new@example.com", Role: "staff", Active: true}},
	}
	rows[1].Name, rows[1].Role, rows[1].Active, rows[2].Active = "Other", "staff", false, false
	token := s.mint("sync", "left")

	planned := testenv.Must(s.ImportOwners(ctx, operator, rows, ImportRun{DryRun: true}))
	if entries := s.auditLog("owner"); len(entries) != 3 || s.grant(token.Plaintext).Token.Revoked() {
		t.Errorf("the dry run changed something: %+v", entries)
	}
	steps := testenv.Must(s.ImportOwners(ctx, operator, rows, ImportRun{}))
	for i, want := range []RowResult{RowUnchanged, RowUpdated, RowDeactivated, RowAdded} {
		if stored := testenv.Must(s.Owner(ctx, operator, rows[i].ID)).Owner; steps[i] != planned[i] || steps[i].Result() != want || stored != steps[i].New {
			t.Errorf("planned %+v, did %+v and stored %+v, want %s", planned[i], steps[i], stored, want)
		}
	}
	if steps[1].New.Role != "admin" || steps[2].Revokes != 1 || !s.grant(token.Plaintext).Token.Revoked() {
		t.Errorf("got %+v", steps)
	}
}
