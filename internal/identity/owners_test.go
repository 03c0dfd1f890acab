package identity

import (
	"errors"
	"fmt"
	"sync"
	"testing"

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
