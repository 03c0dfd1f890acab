package deploy

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/testenv"
)

// Redis replays a transaction from its append-only file with the rights of the
// default user, and silently drops what that user may not run.
func TestTransactionsSurviveARestartWhileTheDefaultUserIsOff(t *testing.T) {
	testenv.Program(t, "openssl")
	secrets := filepath.Join(t.TempDir(), "secrets")
	output(t, "./make-secrets.sh", secrets, "redis:6379")
	server := testenv.Redis(t, "--appendonly", "yes", "--aclfile", filepath.Join(secrets, "users.acl"))
	url := matches(`^GATEPOST_REDIS_URL=(.*)@`, testenv.ReadFile(t, filepath.Join(secrets, "admin.env")))[0] + "@" + server.Addr()
	admin := redis.NewClient(testenv.Must(redis.ParseURL(url)))
	defer func() { _ = admin.Close() }()

	ctx, transaction := t.Context(), admin.TxPipeline()
	transaction.Set(ctx, "{gatepost}:a", "1", 0)
	transaction.Set(ctx, "{gatepost}:b", "1", 0)
	testenv.Must(transaction.Exec(ctx))
	server.Stop()
	server.Restart()
	server.Await("Redis to load its data", func() bool { return admin.Ping(ctx).Err() == nil })
	if kept := testenv.Must(admin.Exists(ctx, "{gatepost}:a", "{gatepost}:b").Result()); kept != 2 {
		t.Errorf("Redis kept %d of the transaction's 2 keys:\n%s", kept, server.Log())
	}
	if err := server.Client().Get(ctx, "{gatepost}:a").Err(); err == nil || !strings.Contains(err.Error(), "NOAUTH") {
		t.Errorf("a client without a password gets %v, want NOAUTH", err)
	}
}
