package backup

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"gatepost/internal/audit"
	"gatepost/internal/base/fault"
	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
	"gatepost/internal/testenv"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/secrets"
)

func filledStore(t *testing.T) *Store {
	s, ctx := open(t), t.Context()
	owner := testenv.Must(s.EditOwner(ctx, tester, ownerEdit("87", "admin", true))).Owner
	testenv.Must(s.SetPassword(ctx, tester, owner, "hash", func(Credentials) error { return nil }))
	tokens := make([]access.Token, restoreBatch+100)
	for i := range tokens {
		tokens[i] = newToken("<é>", "87")
	}
	check(s.AddTokens(ctx, tester, tokens...))
	testenv.Must(s.RevokeToken(ctx, tester, acme, tokens[0].ID))
	check(s.RecordUses(ctx, []Use{{TokenID: tokens[1].ID, At: time.Now()}}))
	subscribe(t, s)
	return s
}

func backupOf(t *testing.T, s *Store) string {
	var file bytes.Buffer
	testenv.Must(s.Backup(t.Context(), &file))
	return file.String()
}

// breaksOnSecondPass is a file that can be checked, but only half restored.
type breaksOnSecondPass struct {
	io.Reader
	text string
}

func (b *breaksOnSecondPass) Seek(int64, int) (int64, error) {
	b.Reader = io.MultiReader(strings.NewReader(b.text[:len(b.text)*3/4]), iotest.ErrReader(io.ErrUnexpectedEOF))
	return 0, nil
}

func TestRestoreCarriesEverythingEvenIfCutShort(t *testing.T) {
	ctx, original, restored := t.Context(), backupOf(t, filledStore(t)), open(t)
	if _, err := restored.Restore(ctx, tester, &breaksOnSecondPass{strings.NewReader(original), original}, nil); err == nil || testenv.Must(restored.CountTokens(ctx, acme)) == 0 {
		t.Fatalf("the first run should have stopped half way: %v", err)
	}
	testenv.Must(restored.Restore(ctx, tester, strings.NewReader(original), nil))

	// Apart from the header and the end, the only new line is the restore's own audit entry.
	want, got := strings.Split(original, "\n"), strings.Split(backupOf(t, restored), "\n")
	if strings.Join(want[1:len(want)-2], "\n") != strings.Join(got[1:len(got)-3], "\n") || !strings.Contains(got[len(got)-3], string(audit.StoreRestored)) {
		t.Error("a backup of the restored store differs")
	}
	if n := restored.db.Client.HGet(ctx, restored.key.expiries(), field.Never).Val(); n != "599" || !strings.Contains(original, `"password_hash":"hash"`) {
		t.Errorf("%s tokens are counted as never expiring", n)
	}
	if _, err := restored.Restore(ctx, tester, strings.NewReader(original), nil); !errors.Is(err, fault.ErrConflict) {
		t.Errorf("restoring over data: %v", err)
	}
}

func TestBadBackupChangesNothing(t *testing.T) {
	good, s := backupOf(t, filledStore(t)), open(t)
	for want, file := range map[string]string{
		"not a backup":     "id,name\n",
		"cut short":        good[:strings.LastIndex(good, `{"end"`)],
		"checksum":         strings.Replace(good, `"admin"`, `"other"`, 1),
		"upgrade Gatepost": strings.Replace(good, `"format":1`, `"format":2`, 1),
		"goes on":          good + good,
	} {
		if _, err := s.Restore(t.Context(), tester, strings.NewReader(file), nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if keys := s.db.Client.DBSize(t.Context()).Val(); keys != 0 {
		t.Errorf("%d keys were written", keys)
	}
}

func TestSecretSealedBeforeARekeyIsNotStoredAfterIt(t *testing.T) {
	s, ctx := open(t), t.Context()
	old := testenv.Must(secrets.ParseKeyring(secrets.NewKey()))
	sub := webhooks.Subscription{ID: "sub_1", Workspace: acme, SealedSecret: testenv.Must(old.Seal(testenv.Must(s.SecretKeyID(ctx, old)), "sub_1", "secret"))}
	testenv.Must(s.Rekey(ctx, tester, testenv.Must(secrets.ParseKeyring(secrets.NewKey()))))
	if err := s.AddSubscription(ctx, tester, sub); !errors.Is(err, fault.ErrConflict) {
		t.Errorf("got %v", err)
	}
}
