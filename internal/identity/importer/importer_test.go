package importer

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"gatepost/internal/caller"
	"gatepost/internal/identity"
	"gatepost/internal/identity/access"
	"gatepost/internal/profile"
	"gatepost/internal/redisdb"
	"gatepost/internal/testenv"
)

const tokenHeader = "sha256,name,owner_id,abilities\n"

var operator = caller.Caller{Kind: caller.Operator, Workspace: "acme"}

func hashOf(plaintext string) string { return access.HashToken(plaintext).String() }

// tokenLine is a row under tokenHeader, whose plaintext is also its name.
func tokenLine(plaintext, owner string) string {
	return hashOf(plaintext) + "," + plaintext + "," + owner + ",scim\n"
}

// open returns a service that has the active owner 87 and the inactive owner 88.
func open(t *testing.T) *identity.Service {
	db := testenv.Must(redisdb.Open(redisdb.Config{URL: testenv.QuickRedis(t)}))
	t.Cleanup(func() { _ = db.Close() })
	s := identity.NewService(db, profile.Default())
	owners := testenv.Must(Owners(strings.NewReader("id,name,email,role,active\n87,Ada,ada@example.com,staff,1\n88,Bob,bob@example.com,staff,0\n"), profile.Default(), OwnerOptions{}))
	testenv.Must(s.ImportOwners(t.Context(), operator, owners.Items, identity.ImportRun{}))
	return s
}

func importTokens(t *testing.T, s *identity.Service, by caller.Caller, lines string, o TokenOptions, run identity.ImportRun) (TokensImported, error) {
	return ImportTokens(t.Context(), s, by, testenv.Must(Tokens(strings.NewReader(tokenHeader+lines), profile.Default(), o)), o, run)
}

func TestOneBadRowStopsTheWholeImport(t *testing.T) {
	t.Parallel()
	s := open(t)
	for bad, want := range map[string]string{
		tokenLine("b", "99"):                        "line 3: owner_id",
		tokenLine("a", "87"):                        "line 3: sha256: is the same as on line 2",
		tokenLine("", "87"):                         "the hash of empty text",
		hashOf("b") + ",b,87,typo\n":                "line 3: abilities",
		hashOf("b") + ",b,87," + hashOf("c") + "\n": "[hidden]",
	} {
		if _, err := importTokens(t, s, operator, tokenLine("a", "87")+bad, TokenOptions{}, identity.ImportRun{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if n := testenv.Must(s.CountTokens(t.Context(), operator)); n != 0 {
		t.Errorf("%d tokens were stored", n)
	}
}

func TestTokenImportCanBeTriedAndRepeated(t *testing.T) {
	t.Parallel()
	s, lines := open(t), tokenLine("a", "87")+tokenLine("b", "88")+tokenLine("c", "99")
	for _, c := range []struct {
		dryRun  bool
		results string
		stored  int64
	}{
		{true, "[added owner_inactive unknown_owner]", 0},
		{false, "[added owner_inactive unknown_owner]", 1},
		{false, "[unchanged stays_revoked unknown_owner]", 1},
	} {
		reported := false
		run := identity.ImportRun{DryRun: c.dryRun, Progress: func(done, total int) { reported = done == 3 && total == 3 }}
		done := testenv.Must(importTokens(t, s, operator, lines, TokenOptions{SkipUnknownOwners: true}, run))
		if stored := testenv.Must(s.CountTokens(t.Context(), operator)); fmt.Sprint(done.Results) != c.results || stored != c.stored || reported == c.dryRun {
			t.Errorf("got %v, %d stored and progress %v, want %+v", done.Results, stored, reported, c)
		}
	}
	other := caller.Caller{Kind: caller.Operator, Workspace: "other"}
	if _, err := importTokens(t, s, other, lines, TokenOptions{SkipUnknownOwners: true}, identity.ImportRun{}); err == nil || !strings.Contains(err.Error(), "another workspace") {
		t.Errorf("the same hashes in another workspace: %v", err)
	}
}

func TestUnknownColumnMustBeMappedOrIgnored(t *testing.T) {
	read := func(o Options) (*File[identity.TokenImport], error) {
		text := "sha256,name,owner_id,abilities,ips\n" + hashOf("a") + ",a,87,scim,203.0.113.0/24\n"
		return Tokens(strings.NewReader(text), profile.Default(), TokenOptions{Options: o})
	}
	if _, err := read(Options{}); err == nil || !strings.Contains(err.Error(), `"ips"`) {
		t.Errorf("got %v", err)
	}
	mapped, ignored := testenv.Must(read(Options{Columns: []string{"allowlist=ips"}})), testenv.Must(read(Options{Ignore: []string{"ips"}}))
	if len(mapped.Items[0].Allowlist) != 1 || len(ignored.Items[0].Allowlist) != 0 || !slices.Contains(ignored.Notes, "Columns passed over: ips.") {
		t.Errorf("mapped %+v, ignored %+v", mapped, ignored)
	}
}

func TestExpiryDateEndsInTheGivenZone(t *testing.T) {
	text := "sha256,name,owner_id,abilities,expires_at\n" + hashOf("a") + ",a,87,scim,03/04/2030\n"
	file := testenv.Must(Tokens(strings.NewReader(text), profile.Default(), TokenOptions{DateOrder: "dmy", Timezone: "Europe/Berlin"}))
	if got := file.Items[0].ExpiresAt.Format(time.RFC3339); got != "2030-04-03T21:59:59Z" {
		t.Errorf("got %s", got)
	}
}

func TestOwnerFileKeepsWhatItDoesNotSay(t *testing.T) {
	text := "id,name,email,role,deleted_at\n1,Ada,ada@example.com,,\n2,Bob,bob@example.com,Admin,2026-01-02\n3,Cy,cy@example.com,staff,0\n"
	file := testenv.Must(Owners(strings.NewReader(text), profile.Default(), OwnerOptions{DefaultRole: "staff"}))
	if got := file.Items[0]; got.Role != "staff" || !got.KeepRole || !got.KeepActive || !got.Active {
		t.Errorf("a row without a role: %+v", got)
	}
	if got := file.Items[1]; got.KeepRole || got.KeepActive || got.Active {
		t.Errorf("a deleted user: %+v", got)
	}
	if err := file.Err(); err == nil || !strings.Contains(err.Error(), "line 4: deleted_at") {
		t.Errorf("a placeholder for a time: %v", err)
	}
	if notes := strings.Join(file.Notes, " "); !strings.Contains(notes, `"Admin" on line 3 is not the admin role`) {
		t.Errorf("notes: %s", notes)
	}
}
