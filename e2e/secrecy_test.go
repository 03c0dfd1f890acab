package e2e

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

func TestNoSecretIsLeftInRedisOrAnyLog(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "--appendonly", "yes", "--appendfsync", "always")
	monitor := startMonitor(w)
	kept, revoked := exerciseTokens(w)
	delivered, failed := exerciseWebhooks(w)

	secrets := map[string]string{"the secret key": w.SecretKey}
	for _, token := range []stack.Token{kept, revoked} {
		secrets["token "+token.ID] = strings.TrimPrefix(token.Plaintext, "itam_")[:40]
	}
	for _, hook := range []stack.Webhook{delivered, failed} {
		text := strings.TrimPrefix(hook.Secret, "whsec_")
		raw, err := base64.StdEncoding.DecodeString(text)
		if err != nil {
			t.Fatalf("the signing secret is not whsec_ and base64: %v", err)
		}
		secrets["the secret of "+hook.ID], secrets["the decoded secret of "+hook.ID] = text, string(raw)
	}

	// Each place must show its landmark, or the search of it proves nothing.
	for _, place := range []struct{ name, text, landmark string }{
		{"Redis", dumpRedis(w), "Test webhook"},
		{"the append-only file", readAOF(w), "Test webhook"},
		{"the commands sent to Redis", monitor.Log(), "Test webhook"},
		{"the logs", w.Logs() + w.redis.Log(), revoked.ID},
		{"the audit log", w.Run("audit", "--json"), revoked.ID},
		{"the token list", w.Run("token", "list", "--json"), kept.ID},
		{"the webhook list", w.Run("webhook", "list", "--json"), delivered.ID},
		{"the delivery log", w.Run("webhook", "deliveries", failed.ID, "--json"), "hardware.updated"},
	} {
		if !strings.Contains(place.text, place.landmark) {
			t.Errorf("%q should be in %s, but is not", place.landmark, place.name)
		}
		for name, secret := range secrets {
			if strings.Contains(place.text, secret) || strings.Contains(place.text, hex.EncodeToString([]byte(secret))) {
				t.Errorf("%s is in %s", name, place.name)
			}
		}
	}
}

// exerciseTokens takes tokens through each answer of the guard, and through
// the slips by which users put a token in the wrong place.
func exerciseTokens(w *world) (kept, revoked stack.Token) {
	w.t.Helper()
	kept, revoked = w.Mint(ownerID, "hardware:read"), w.Mint(ownerID, "hardware:read")
	w.Run("token", "revoke", revoked.ID)
	w.Try("token", "revoke", revoked.Plaintext)

	// The second gateway's app is down, which makes Caddy log the request.
	for _, upstream := range []string{w.app.URL, testenv.FreeAddr(w.t)} {
		gateway := w.Gateway(upstream)
		for _, target := range []string{hardwarePath, "/api/v1/users", "/api/docs", "/api/v1/../v1"} {
			gateway.Get(target, kept.Plaintext)
		}
		wantInvalidToken(w.t, gateway.Get(hardwarePath, revoked.Plaintext))
		wantInvalidToken(w.t, gateway.Get(hardwarePath, kept.Plaintext+"z"))
		gateway.Do(stack.Request{Target: hardwarePath, Headers: []string{"Authorization: " + kept.Plaintext}})
		gateway.Get(hardwarePath+"?access_token="+kept.Plaintext, "")
		gateway.Stop()
	}
	return kept, revoked
}

// exerciseWebhooks sends events and a ping to a live and a dead receiver.
func exerciseWebhooks(w *world) (delivered, failed stack.Webhook) {
	w.t.Helper()
	receiver, delivered := w.subscribe("*")
	failed = w.AddWebhook("http://"+testenv.FreeAddr(w.t)+"/hook", "*")
	relay := w.Relay()
	w.publishNumbered(3)
	w.Run("webhook", "test", delivered.ID)
	w.Run("webhook", "edit", delivered.ID, "--name", "Renamed")
	receiver.Await(4)
	w.drain(delivered, failed)
	relay.Stop()
	return delivered, failed
}

// dumpRedis returns every key and value as plain text. DUMP would compress them.
func dumpRedis(w *world) string {
	w.t.Helper()
	readers := map[string]string{
		"string": "GET KEY",
		"hash":   "HGETALL KEY",
		"list":   "LRANGE KEY 0 -1",
		"set":    "SMEMBERS KEY",
		"zset":   "ZRANGE KEY 0 -1",
		"stream": "XINFO STREAM KEY FULL COUNT 0",
	}
	ctx, client := w.t.Context(), w.redis.Client()
	var dump strings.Builder
	for _, key := range client.Keys(ctx, "*").Val() {
		kind := client.Type(ctx, key).Val()
		if kind == "none" {
			continue // It has just expired.
		}
		var command []any
		for word := range strings.FieldsSeq(readers[kind]) {
			command = append(command, strings.Replace(word, "KEY", key, 1))
		}
		value, err := client.Do(ctx, command...).Result()
		if err != nil {
			w.t.Fatalf("reading the %s %s: %v", kind, key, err)
		}
		fmt.Fprintln(&dump, key, value)
	}
	return dump.String()
}

func readAOF(w *world) string {
	w.t.Helper()
	paths, _ := filepath.Glob(filepath.Join(w.redis.Dir(), "appendonlydir", "*"))
	var all []byte
	for _, path := range paths {
		content, err := os.ReadFile(path)
		if err != nil {
			w.t.Fatal(err)
		}
		all = append(all, content...)
	}
	return string(all)
}
