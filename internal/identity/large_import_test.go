package identity

import (
	"strconv"
	"strings"
	"testing"

	"gatepost/internal/audit"
	"gatepost/internal/identity/access"
	"gatepost/internal/testenv"
)

func TestALargeImportWritesFewAuditEntries(t *testing.T) {
	f, ctx := open(t), t.Context()
	owners, tokens := make([]OwnerImport, largeImport+1), make([]TokenImport, largeImport+1)
	for i := range owners {
		id := strconv.Itoa(i)
		owners[i].Owner = access.Owner{ID: id, Name: "Owner " + id, Email: id + "@example.com", Role: "employee", Active: true}
		tokens[i] = tokenRow("Token "+id, id)
	}
	testenv.Must(f.ImportOwners(ctx, operator, owners, ImportRun{}))
	testenv.Must(f.ImportTokens(ctx, operator, tokens, ImportRun{}))

	entries, changes := f.auditLog(""), 0
	for _, e := range entries {
		changes += max(1, len(e.Items))
	}
	if len(entries) > 20 || changes != len(owners)+len(tokens) {
		t.Errorf("%d entries list %d changes", len(entries), changes)
	}
	log := audit.Service{DB: f.db, Profile: f.app}
	for target, name := range map[string]string{"777": "Owner 777", tokens[777].ID: "Token 777"} {
		found := testenv.Must(log.List(ctx, operator, audit.Query{Target: target})).Items
		if len(found) != 1 || found[0].Target != target || !strings.Contains(found[0].Detail, name) {
			t.Errorf("the entries about %s are %+v", name, found)
		}
	}
}
