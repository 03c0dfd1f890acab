package cli

import (
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"gatepost/internal/cli/envfile"
	"gatepost/internal/identity"
	"gatepost/internal/testenv"
	"gatepost/internal/webhooks/secrets"
)

const shopFlags = " --name shop --site localhost:8080 --upstream 127.0.0.1:8000 --admin-email a@example.com"

// emptyRedis returns a shell whose Redis holds nothing, and a directory that does not exist.
func emptyRedis(t *testing.T, redisArgs ...string) (s *shell, dir string) {
	return &shell{t: t, env: map[string]string{"GATEPOST_REDIS_URL": testenv.Redis(t, redisArgs...).URL()}}, filepath.Join(t.TempDir(), "shop")
}

func wantAbsent(t *testing.T, path string) {
	t.Helper()
	if _, err := os.Stat(path); err == nil {
		t.Errorf("%s was created", path)
	}
}

func TestInitGivesAnotherTerminalAllItNeeds(t *testing.T) {
	t.Parallel()
	s, dir := emptyRedis(t)
	env := filepath.Join(dir, "gatepost.env")
	out := s.ok("init "+dir+shopFlags+" --admin-id 7 --prefix other --workspace eu --allow-cidr 10.0.0.0/8 --allow-cidr 127.0.0.1/32 --allow-http",
		"gatepost-caddy run --config "+dir+"/Caddyfile --envfile "+env, "http://127.0.0.1:9465/admin/link/", "no maxmemory")
	variables := testenv.Must(envfile.Read(env))
	if mode := testenv.Must(os.Stat(env)).Mode(); mode != 0o600 || strings.Contains(out, variables["GATEPOST_SECRET_KEY"]) {
		t.Errorf("the secret key is not private: the file's mode is %v, and init printed:\n%s", mode, out)
	}
	caddyfile := testenv.ReadFile(t, filepath.Join(dir, "Caddyfile"))
	for line, want := range map[string]int{"prefix other": 3, "workspace eu": 2, "mode enforce": 1} { // so that no variable can part the three services
		if got := strings.Count(caddyfile, "\t"+line+"\n"); got != want {
			t.Errorf("the Caddyfile has %q %d times, want %d:\n%s", line, got, want, caddyfile)
		}
	}

	other, with := &shell{t: t}, "--env-file "+env+" "
	if token := decode[identity.MintedTokenJSON](other, with+"token mint --name CI --owner 7 --ability api:read"); !strings.HasPrefix(token.Plaintext, "shop_") || token.Workspace != "eu" {
		t.Errorf("minted %+v", token)
	}
	if code, _, stderr := other.run(t.Context(), with+"webhook add --name N --url http://10.1.2.3/ --event example.created"); code != 0 || strings.Contains(stderr, "warning") {
		t.Errorf("the --allow settings were lost: exit code %d: %s", code, stderr)
	}
	other.fails(with+"webhook add --name N --url https://example.com --event * --secret-key "+secrets.NewKey(), "key")
}

func TestInitNeverOverwrites(t *testing.T) {
	t.Parallel()
	s, dir := emptyRedis(t)
	s.ok("init "+dir+shopFlags+" --shadow", "refuses NOTHING")
	before := testenv.ReadFile(t, filepath.Join(dir, "gatepost.env"))
	s.fails("init "+dir+shopFlags+" --prefix unused", "Caddyfile exists already")
	if testenv.ReadFile(t, filepath.Join(dir, "gatepost.env")) != before {
		t.Error("the secret key was replaced")
	}
	s.ok(firstOwner + " --prefix owners")
	s.ok("webhook add --name N --url https://example.com --event * --prefix hooks --secret-key " + secrets.NewKey())
	for _, prefix := range []string{"gatepost", "owners", "hooks"} {
		s.fails("init "+dir+"2"+shopFlags+" --prefix "+prefix, "already holds a Gatepost installation")
		wantAbsent(t, dir+"2")
	}
	s.ok("init " + dir + "2" + shopFlags + " --prefix unused")
}

func TestOfSeveralInitsAtOnceOneWins(t *testing.T) {
	t.Parallel()
	s, _ := emptyRedis(t)
	parent := t.TempDir()
	var inits sync.WaitGroup
	for _, name := range strings.Fields("a b c d e f g h") {
		inits.Go(func() { s.run(t.Context(), "init "+filepath.Join(parent, name)+shopFlags) })
	}
	inits.Wait()
	left := testenv.Must(os.ReadDir(parent))
	if len(left) != 1 {
		t.Fatalf("left %v", left)
	}
	s.ok("--env-file " + filepath.Join(parent, left[0].Name(), "gatepost.env") + " webhook add --name N --url https://example.com --event *")
}

func TestInitChecksEverythingBeforeItWrites(t *testing.T) {
	t.Parallel()
	s, dir := emptyRedis(t)
	s.fails("init "+dir+" --name shop", "--upstream, --site, --admin-email")
	s.fails("init"+shopFlags, "DIR is missing")
	for flags, want := range map[string]string{
		"--name tok":                   "--name: ",
		"--site example.com/api":       "--site: ",
		"--upstream 8000":              "--upstream: ",
		"--admin-email nobody":         "--admin-email: ",
		"--admin-id a/b":               "--admin-id: ",
		"--admin-listen :8080":         "--admin-listen: port 8080",
		"--relay-listen nonsense":      "--relay-listen: ",
		"--allow-cidr nonsense":        "--allow-cidr: ",
		"--secret-key short":           "key",
		"--workspace a/b":              "--workspace: ",
		"--openapi " + dir:             "--openapi: " + dir,
		"--openapi " + os.DevNull:      "--openapi: ",
		"--openapi http://127.0.0.1/a": "download",
		"--abilities-from tags":        "--openapi",
		"--openapi - --base-path //a":  "--base-path",
	} {
		s.fails("init "+dir+shopFlags+" "+flags, want)
		wantAbsent(t, dir)
	}
	s.ok("init " + dir + shopFlags)
}

func TestInitSaysWhatIsWrongWithRedis(t *testing.T) {
	t.Parallel()
	s, dir := emptyRedis(t, "--maxmemory-policy", "allkeys-lru")
	s.fails("init "+dir+shopFlags, "noeviction")
	s.fails("init "+dir+shopFlags+" --redis-url redis://"+testenv.FreeAddr(t), "redis-server --bind 127.0.0.1")
	s, _ = emptyRedis(t, "--maxmemory", "1")
	s.fails("init "+dir+shopFlags, "it is full")
	wantAbsent(t, dir)
}

func TestInitKeepsAGivenKeyAndWarnsOfTheShellsOtherSettings(t *testing.T) {
	t.Parallel()
	s, dir := emptyRedis(t)
	s.env["GATEPOST_SECRET_KEY"], s.env["GATEPOST_PREFIX"] = secrets.NewKey(), "old"
	env := filepath.Join(dir, "gatepost.env")
	s.ok("init "+dir+shopFlags+" --prefix new", "the secret key that you gave", "unset GATEPOST_PREFIX")
	if got := testenv.Must(envfile.Read(env))["GATEPOST_SECRET_KEY"]; got != s.env["GATEPOST_SECRET_KEY"] {
		t.Error("the file has another key than the shell, which would override it")
	}
	s.fails("--env-file "+env+" owner show admin", "unset GATEPOST_PREFIX")
	s.ok("owner show admin --prefix new --env-file="+env, "a@example.com")
	s.fails("owner list --search --env-file="+env, "the flag before --env-file has no value")
	s.fails("--envfile "+env+" owner list", "--env-file")
	s.fails("--env-file "+env+".absent owner list", "--env-file "+env+".absent: no such file")
}
