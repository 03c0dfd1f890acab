package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gatepost/internal/identity"
	"gatepost/internal/identity/access"
	"gatepost/internal/testenv"
)

const (
	inRedis  = "the profile stored in Redis"
	builtIn  = "the built-in profile"
	mintAny  = "token mint --name CI --owner 7 --ability *"
	showIt   = "profile show"
	storeCmd = "profile store --profile "
)

// appProfile writes the profile of an app whose tokens start with its name.
func appProfile(t *testing.T, name string) string {
	path := filepath.Join(t.TempDir(), name+".json")
	text := `{"token_prefix": "` + name + `_", "admin_roles": ["boss"], "abilities": ["orders:read"], "events": ["order.paid"]}`
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestOnlyAChangeStoresTheGivenProfile(t *testing.T) {
	s, file := &shell{t: t, env: map[string]string{"GATEPOST_REDIS_URL": testenv.QuickRedis(t)}}, appProfile(t, "acme")
	s.env["GATEPOST_PROFILE"], s.stdin = file, "id,name,email,role\n8,B,b@example.com,boss\n"
	for _, line := range []string{
		"token list", "audit", "doctor", showIt, "routes report", "backup", "owner import - --dry-run", "token mint --help",
		"__complete token revoke tok_", "token mint --name CI --owner 404 --ability *",
	} {
		s.run(t.Context(), line)
		delete(s.env, "GATEPOST_PROFILE")
		if _, _, stderr := s.run(t.Context(), showIt); !strings.Contains(stderr, builtIn) {
			t.Fatalf("after %s: %s", line, stderr)
		}
		s.env["GATEPOST_PROFILE"] = file
	}
	s.ok(showIt, "This is the profile "+file)
	s.ok(firstOwner, "Stored the profile "+file)
	delete(s.env, "GATEPOST_PROFILE")
	s.ok(showIt, "This is "+inRedis, `"acme_"`)
	s.ok(mintAny, "acme_")
}

func TestAStrayProfileIsNotStoredInAnInstallationWithData(t *testing.T) {
	s := newShell(t)
	s.ok(mintAny+" --profile "+appProfile(t, "acme"), "acme_", "was not stored", "gatepost profile store")
	s.ok(mintAny, "itam_")
}

func TestAnotherProfileWarnsUntilItIsStored(t *testing.T) {
	s, shop := newShell(t), appProfile(t, "shop")
	s.fails("profile store", "no profile is given")
	s.ok(storeCmd + appProfile(t, "acme"))
	s.ok(mintAny+" --profile "+shop, "shop_", "warning: using the profile "+shop, "`gatepost "+storeCmd+shop+"`")
	s.ok(mintAny, "acme_")
	s.ok(firstOwner + " --workspace other")
	s.ok(storeCmd+shop, "in place of")
	s.ok("audit --workspace other --action profile.stored", "admin roles: boss")
	if _, stdout, stderr := s.run(t.Context(), mintAny+" --profile "+shop); !strings.Contains(stdout, "shop_") || strings.Contains(stderr, "differs") {
		t.Errorf("with the stored profile's file:\n%s%s", stdout, stderr)
	}
}

// The name is short because it is in the path of the file, and an import hides long words.
func TestErrorsNameIt(t *testing.T) {
	s, file := newShell(t), appProfile(t, "acme")
	s.ok("owner set 8 --name B --email b@example.com --role clerk")
	hook := decode[struct{ ID string }](s, "webhook add --name A --url https://example.com --event *")
	s.stdin = "name,owner_id,abilities,sha256\nA,7,nope," + strings.Repeat("a", 64) + "\n"
	check := func(flag, want string) {
		for _, line := range []string{
			"token mint --name CI --owner 7 --ability nope", "webhook add --name A --url https://example.com --event nope",
			"webhook test " + hook.ID + " --event nope", "owner login-link 8", "owner invite c@example.com --name C --role nope",
		} {
			s.fails(line+flag, want)
		}
		_, stdout, stderr := s.run(t.Context(), "token import -"+flag)
		s.contains("token import", stdout+stderr, []string{"not an ability of " + want})
	}
	check("", builtIn)
	check(" --profile "+file, "the profile "+file)
	s.ok(storeCmd + file)
	check("", inRedis)
	s.ok("publish nope --data {}", "not an event of "+inRedis)
}

func TestHelpCompletionAndErrorsKnowTheStoredProfile(t *testing.T) {
	s := newShell(t)
	s.ok(storeCmd + appProfile(t, "acme"))
	s.ok("token mint --help", "--ability orders:read")
	s.ok("help webhook add", "order.paid")
	s.ok("__complete token mint --ability o", "orders:read")
	token := access.NewPlaintext("acme_")
	for _, line := range []string{"token ", "token list ", "audit --since ", "audit --profile " + appProfile(t, "shop") + " --since "} {
		s.fails(line+token, "acme_[hidden]")
	}

	s.env["GATEPOST_REDIS_URL"] = ""
	s.fails("token "+token, "acme_[hidden]")
	s.ok(showIt, "a stored one could not be looked for", `"itam_"`)
	s.ok("token mint --help", "hardware:read")
}

func TestADamagedProfileStopsAllButRevokingAndReplacing(t *testing.T) {
	server, file := testenv.Redis(t), appProfile(t, "acme")
	s := &shell{t: t, env: map[string]string{"GATEPOST_REDIS_URL": server.URL()}}
	s.ok(firstOwner)
	const key = "{gatepost}:profile"
	for _, damage := range [][]any{{"SET", key, ""}, {"SET", key, `{"admin_roles": []}`}, {"SET", key, "{"}, {"LPUSH", key, "a"}} {
		server.Client().Del(t.Context(), key)
		testenv.Must(server.Client().Do(t.Context(), damage...).Result())
		for _, line := range []string{mintAny, showIt, "backup", "owner login-link 7"} {
			s.fails(line, "is damaged", "gatepost profile store")
		}
		token := decode[identity.MintedTokenJSON](s, mintAny+" --profile "+file, "is damaged")
		s.ok("token revoke "+token.ID, "is damaged")
		s.ok(storeCmd + file)
		s.ok(mintAny, "acme_")
	}
}

func TestABackupCarriesTheStoredProfile(t *testing.T) {
	s, backup := newShell(t), filepath.Join(t.TempDir(), "backup")
	s.ok(storeCmd + appProfile(t, "acme"))
	s.ok("backup " + backup)
	s.env["GATEPOST_PREFIX"] = "empty"
	s.ok("restore " + backup)
	s.ok(mintAny, "acme_")

	s.env["GATEPOST_PREFIX"] = "has-only-a-profile"
	s.ok(storeCmd + appProfile(t, "shop"))
	s.ok("restore "+backup, "Redis holds the backup's profile")
	s.ok(mintAny, "acme_")

	s.ok(storeCmd + appProfile(t, "shop"))
	s.fails("restore "+backup, "holds data already")
	s.ok(mintAny, "shop_")
}
