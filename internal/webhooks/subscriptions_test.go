package webhooks

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"gatepost/internal/base/fault"
	"gatepost/internal/redisdb"
	"gatepost/internal/testenv"
	"gatepost/internal/webhooks/message"
	"gatepost/internal/webhooks/queue"
)

func TestBadge(t *testing.T) {
	at := time.Now()
	for _, c := range []struct {
		paused bool
		status queue.Status
		text   string
		tone   message.Tone
	}{
		{false, queue.Status{}, "No deliveries", message.ToneNeutral},
		{true, queue.Status{LastAt: at, LastOutcome: message.OutcomeSuccess}, "Paused", message.ToneNeutral},
		{false, queue.Status{LastAt: at, LastOutcome: message.OutcomeSuccess, LastStatus: 204}, "204", message.ToneGood},
		{false, queue.Status{LastAt: at, LastOutcome: message.OutcomeBadStatus, LastStatus: 302}, "302", message.ToneBad},
		{false, queue.Status{LastAt: at, LastOutcome: message.OutcomeTimeout, LastStatus: 200}, "Timeout", message.ToneBad},
	} {
		info := SubscriptionInfo{Subscription{Paused: c.paused}, c.status}
		if got := info.Badge(); got.Text != c.text || got.Tone != c.tone {
			t.Errorf("got %v, want %s and %s", got, c.text, c.tone)
		}
	}
}

func TestDeleteLeavesNoKey(t *testing.T) {
	t.Parallel()
	s, ctx := open(t), t.Context()
	id := s.subscribe().ID
	s.enqueue(id, 30)
	s.settle(s.claim(2), message.OutcomeBadStatus)
	held := s.claim(100)
	check(s.DeleteSubscription(ctx, operator, id))
	s.settle(held, message.OutcomeSuccess)
	if claims := s.claim(100); len(claims) != 0 {
		t.Errorf("claimed %v", claims)
	}
	check(s.queues.Leave(ctx, "a"))
	lasting := []string{"format", "generation", "revision", "workspaces", "audit:acme", "events", "subscriptions-version", "key-id"}
	for _, key := range s.DB.Client.Keys(ctx, "*").Val() {
		if !slices.Contains(lasting, strings.TrimPrefix(key, s.DB.Prefix)) {
			t.Errorf("%s is left", key)
		}
	}
	if log := fmt.Sprint(s.auditLog("")); strings.Contains(log, "secret-path") {
		t.Errorf("the audit log has the URL's path: %s", log)
	}
}

func TestFullRedisStillDeletes(t *testing.T) {
	t.Parallel()
	server, ctx := testenv.Redis(t), t.Context()
	s := openAt(t, server.URL())
	id := s.subscribe().ID
	check(server.Client().ConfigSet(ctx, "maxmemory", "1").Err())
	check(s.DeleteSubscription(ctx, operator, id))
	if _, err := s.Subscription(ctx, operator, id); !errors.Is(err, fault.ErrNotFound) {
		t.Errorf("after the delete: %v", err)
	}
}

func TestRelayIsRefusedANewerFormat(t *testing.T) {
	t.Parallel()
	s, ctx := open(t), t.Context()
	check(s.DB.Client.Set(ctx, s.DB.FormatKey(), redisdb.Format+1, 0).Err())
	if _, err := ReadAll(ctx, s.DB); !errors.Is(err, redisdb.ErrFormat) {
		t.Errorf("got %v", err)
	}
}
