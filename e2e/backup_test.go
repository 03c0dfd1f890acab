package e2e

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

func TestSecretKeyChangesWithoutDowntime(t *testing.T) {
	t.Parallel()
	w, receiver := newWorld(t), stack.NewReceiver(t)
	hook, relay := w.AddWebhook(receiver.URL, "*"), w.Relay()
	deliver := func() {
		t.Helper()
		n := receiver.Count()
		w.publish("event", "custom")
		if !receiver.Await(n + 1)[n].SignedWith(hook.Secret) {
			t.Error("the signature is wrong")
		}
	}
	replaceRelay := func(s *stack.Stack) {
		next := s.Relay()
		relay.Stop()
		relay = next
	}
	key := strings.TrimSpace(w.Run("keygen"))
	both, onlyNew := w.With("GATEPOST_SECRET_KEY="+key+","+w.SecretKey), w.With("GATEPOST_SECRET_KEY="+key)
	if onlyNew.Try("rekey").Code == 0 {
		t.Fatal("rekey worked without the old key")
	}
	replaceRelay(both)
	deliver()
	both.Run("rekey")
	deliver()
	replaceRelay(onlyNew)
	deliver()
	if w.Try("webhook", "secret", hook.ID).Code == 0 {
		t.Error("the old key still opens the secret")
	}
}

// formatFixture is testdata/format-1/expected.json; the README there says more.
type formatFixture struct {
	SecretKey            string `json:"secret_key"`
	Token, Revoked       string
	Subscription, Secret string
	// Lists has what each command printed, and Live those that a backup leaves out.
	Lists, Live map[string][]map[string]json.RawMessage
}

func TestFormat1StillOpens(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(testenv.Root(t), "testdata", "format-1")
	read := func(name string) string {
		content, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			t.Fatal(err)
		}
		return string(content)
	}
	var want formatFixture
	if err := json.Unmarshal([]byte(read("expected.json")), &want); err != nil {
		t.Fatal(err)
	}
	t.Run("dump", func(t *testing.T) {
		server := testenv.Redis(t, "--dir", filepath.Dir(writeFile(t, "dump.rdb", read("dump.rdb"))))
		s := stack.New(t, server.URL()).With("GATEPOST_SECRET_KEY=" + want.SecretKey)
		wantLists(t, s, want.Live)
		wantFixtureWorks(t, s, &want, 3)
	})
	t.Run("backup", func(t *testing.T) {
		s := stack.New(t, testenv.Redis(t).URL())
		if got := s.Try("restore", filepath.Join(dir, "backup.jsonl")); !strings.Contains(got.Stderr, "needs the key") {
			t.Fatalf("with another key: %+v", got)
		}
		s = s.With("GATEPOST_SECRET_KEY=" + want.SecretKey)
		s.Run("restore", filepath.Join(dir, "backup.jsonl"))
		wantFixtureWorks(t, s, &want, 0)
	})
}

// wantFixtureWorks also sees the deliveries that were waiting arrive.
func wantFixtureWorks(t *testing.T, s *stack.Stack, want *formatFixture, waiting int) {
	wantLists(t, s, want.Lists)
	gateway, receiver := s.Gateway(stack.NewUpstream(t).URL), stack.NewReceiver(t)
	wantForwarded(t, gateway.Get("/api/v1/hardware", want.Token))
	wantInvalidToken(t, gateway.Get("/api/v1/hardware", want.Revoked))

	s.Run("webhook", "edit", want.Subscription, "--url", receiver.URL)
	s.Run("publish", "hardware.created")
	s.Relay()
	for _, d := range receiver.Await(waiting + 1) {
		if !d.SignedWith(want.Secret) {
			t.Errorf("%s is not signed with the stored secret", d.ID())
		}
	}
}

// wantLists lets a later release print more fields, but no other values.
func wantLists(t *testing.T, s *stack.Stack, lists map[string][]map[string]json.RawMessage) {
	t.Helper()
	for command, want := range lists {
		got := stack.JSON[[]map[string]json.RawMessage](s, strings.Fields(command)...)
		if len(got) != len(want) {
			t.Fatalf("%s: %d items, want %d", command, len(got), len(want))
		}
		for i := range want {
			for name, value := range want[i] {
				var a, b any
				if json.Unmarshal(got[i][name], &a) != nil || json.Unmarshal(value, &b) != nil || !reflect.DeepEqual(a, b) {
					t.Errorf("%s: item %d has %s = %s, want %s", command, i, name, got[i][name], value)
				}
			}
		}
	}
}
