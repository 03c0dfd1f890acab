package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

func TestStoredProfileIsReadOnlyForTheShippedGatewayAndRelay(t *testing.T) {
	t.Parallel()
	r, file := newLockedRedis(t), shopProfile(t, "acme")
	cli, app := stack.New(t, r.url("admin")).With(r.env("admin")...), stack.NewUpstream(t)
	given := cli.With("GATEPOST_PROFILE=" + file)
	relay := given.With(r.env("relay")...).Relay()
	gateway := given.With(r.env("gateway")...).GatewayOn(caddyfileWith(orderRoutes), app.URL)
	testenv.Eventually(t, "both writes to be denied", func() bool { return len(r.inspector.ACLLog(t.Context(), 10).Val()) == 2 })
	if logs := relay.Log() + gateway.Log(); r.inspector.Exists(t.Context(), profileKey).Val() != 0 || strings.Contains(logs, "NOPERM") {
		t.Errorf("the profile was stored, or the refusal was not quiet:\n%s", logs)
	}
	_, metrics := relay.Get("/metrics")
	if !regexp.MustCompile(`(?m)^gatepost_relay_store_errors_total 0$`).MatchString(metrics) {
		t.Errorf("the denied write counts as a failure of Redis:\n%s", metrics)
	}

	r.inspector.ACLLogReset(t.Context())
	given.SetOwner(ownerID, "acme-boss")
	awaitLog(cli.With(r.env("relay")...).Relay().Process, "using the profile stored in Redis")
	gateway = cli.With(r.env("gateway")...).GatewayOn(caddyfileWith(orderRoutes), app.URL)
	wantHeader(t, forge(t, gateway, ordersPath, cli.Mint(ownerID, "orders:read").Plaintext), "X-Acme-Owner-Id", ownerID)
	r.wantNothingDenied()

	for _, user := range []string{"gateway", "relay", "relay-offboard"} {
		client := r.connect(r.url(user))
		for _, write := range [][]any{{"SET", profileKey, "{}"}, {"DEL", profileKey}, {"EXPIRE", profileKey, 0}} {
			if err := client.Do(t.Context(), write...).Err(); !redis.HasErrorPrefix(err, "NOPERM") {
				t.Errorf("the user %s got %v for %v", user, err, write)
			}
		}
	}
}

func TestStoredProfileThatTheACLHidesDrawsOneWarning(t *testing.T) {
	t.Parallel()
	r := newLockedRedis(t)
	current := r.file("users.acl")
	load := func(users string) {
		if err := os.WriteFile(filepath.Join(r.secrets, "users.acl"), []byte(users), 0o600); err != nil {
			t.Fatal(err)
		}
		testenv.Must(r.inspector.Do(t.Context(), "ACL", "LOAD").Result())
	}
	load(strings.ReplaceAll(current, " %R~"+profileKey, ""))
	cli := stack.New(t, r.url("admin")).With(r.env("admin")...)
	cli.SetOwner(ownerID, "admin")
	token := cli.Mint(ownerID, "hardware:read").Plaintext
	relay, gateway := cli.With(r.env("relay")...).Relay(), cli.With(r.env("gateway")...).Gateway(stack.NewUpstream(t).URL)
	wantHeader(t, forge(t, gateway, hardwarePath, token), "X-Itam-Owner-Id", ownerID)
	testenv.Eventually(t, "both to have asked again", func() bool {
		log := r.inspector.ACLLog(t.Context(), 10).Val()
		return len(log) == 2 && log[0].Count > 1 && log[1].Count > 1
	})
	for _, p := range []*testenv.Process{relay.Process, gateway.Process} {
		if n := strings.Count(p.Log(), "may not read the stored profile"); n != 1 {
			t.Errorf("%d warnings in:\n%s", n, p.Log())
		}
	}

	load(current)
	cli.Run("profile", "store", "--profile", shopProfile(t, "acme"))
	awaitLog(relay.Process, "has switched to it")
	awaitLog(gateway.Process, "has switched to it")
}

func TestStoredProfileDoesNotUpsetTheRelease(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	dir := stack.BuildRelease(t, stack.ReleaseSource(t))
	w, backup := newWorld(t), filepath.Join(t.TempDir(), "backup")
	w.Run("profile", "store", "--profile", shopProfile(t, "acme"))
	token := w.Mint(ownerID, "orders:read")
	wantTexts(t, "the release's audit log", w.InstalledIn(dir).Run("audit"), "profile.stored")
	for _, pair := range [][2]*stack.Stack{{w.Stack, w.InstalledIn(dir)}, {w.InstalledIn(dir), w.Stack}} {
		pair[0].Run("backup", backup)
		restored := pair[1].With("GATEPOST_REDIS_URL=" + testenv.Redis(t).URL())
		restored.Run("restore", backup)
		wantTexts(t, "the restored tokens", restored.Run("token", "list"), token.ID)
	}
}
