package queue

import (
	"testing"
	"time"

	"gatepost/internal/audit"
	"gatepost/internal/base/field"
	"gatepost/internal/redisdb"
	"gatepost/internal/testenv"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/message"
)

func (q *queues) setPolicy(policy webhooks.Policy) {
	testenv.Must(q.EditSubscription(q.t.Context(), tester, acme, q.sub, func(s *webhooks.Subscription) error {
		s.Policy = policy
		return nil
	}))
}

func retryIn(wait time.Duration, c Claim) Settlement {
	return Attempted(c.Name, &message.Attempt{Delivery: c.Delivery, Outcome: message.OutcomeBadStatus, NextAt: time.Now().Add(wait)}, PaceSteady)
}

func failed(x ClaimResult) []Settlement { return settleAll(x, message.OutcomeBadStatus, PaceSteady) }

func allowAll(*webhooks.Subscription) error { return nil }

func TestOrderedQueueWaitsForItsRetry(t *testing.T) {
	q := newQueues(t, open(t))
	q.setPolicy(webhooks.Policy{Ordered: true})
	q.enqueue(q.publish(3))
	first := q.expect(q.exchange("a", 100), "0")
	q.expect(q.exchange("b", 100), "")
	q.expect(q.exchange("a", 100, retryIn(20*time.Millisecond, first.Claims[0])), "")
	var again ClaimResult
	testenv.Eventually(t, "the retry", func() bool {
		again = q.exchange("b", 100)
		return len(again.Claims) > 0
	})
	if d := q.expect(again, "0").Claims[0].Delivery; d.Attempts != 1 || d.ID != first.Claims[0].Delivery.ID {
		t.Errorf("retried as %+v", d)
	}
	second := q.expect(q.exchange("b", 100, failed(again)...), "1")
	if x := q.expect(q.exchange("b", 100, retryIn(time.Hour, second.Claims[0])), ""); x.ReadyIn < 59*time.Minute {
		t.Errorf("ready in %v", x.ReadyIn)
	}
	// A replay takes the place of the retry, and its success frees the line.
	check(q.SendNext(t.Context(), tester, acme, second.Claims[0].Delivery, audit.WebhookReplayed, allowAll))
	q.expect(q.exchange("b", 100, delivered(q.expect(q.exchange("b", 100), "1"))...), "2")
}

func TestRateLimitSpacesClaims(t *testing.T) {
	q := newQueues(t, open(t))
	q.setPolicy(webhooks.Policy{RateLimit: field.Rate{Count: 2, Per: time.Hour}})
	q.enqueue(q.publish(3))
	done := delivered(q.expect(q.exchange("a", 100), "0"))
	q.expect(q.exchange("b", 100), "")
	if x := q.expect(q.exchange("a", 100, done...), ""); x.ReadyIn.Round(5*time.Minute) != 30*time.Minute {
		t.Errorf("ready in %v", x.ReadyIn)
	}
}

func TestRecoverTakesWhatFailedAndWasNotReplayed(t *testing.T) {
	q, ctx := newQueues(t, open(t)), t.Context()
	q.enqueue(q.publish(4))
	x := q.exchange("a", 100)
	q.exchange("a", 100, append(failed(ClaimResult{Claims: x.Claims[:3]}), delivered(ClaimResult{Claims: x.Claims[3:]})...)...)
	check(q.SendNext(ctx, tester, acme, x.Claims[1].Delivery, audit.WebhookReplayed, allowAll))
	q.exchange("a", 0, delivered(q.expect(q.exchange("a", 100), "1"))...)

	recoverSince := func(ago time.Duration) Recovery {
		return testenv.Must(q.Recover(ctx, tester, acme, q.sub, time.Now().Add(-ago), allowAll))
	}
	later, first, second := recoverSince(-time.Hour), recoverSince(time.Hour), recoverSince(time.Hour)
	before := first.Sent(q.status())
	q.exchange("a", 0, failed(q.expect(q.exchange("a", 100), "0 2"))...)
	if after := first.Sent(q.status()); later.Queued != 0 || first.Queued != 2 || second.Queued != 0 || before != 0 || after != 2 || q.status().Recoverable != 2 {
		t.Errorf("queued %v, %v, %v; sent %d, then %d", later, first, second, before, after)
	}

	check(q.TrimLogs(ctx, []string{q.sub}, time.Now().Add(time.Hour)))
	state := q.db.Client.HGetAll(ctx, q.key.state(q.sub)).Val()
	for _, counter := range []string{"queued", "due", "flying", "bytes", "kept", "kept_bytes"} {
		if redisdb.Number(state[counter]) != 0 {
			t.Errorf("%s has drifted to %s", counter, state[counter])
		}
	}
}

func TestRepeatsOfAnIDCountOnceInEachWorkspace(t *testing.T) {
	q := newQueues(t, open(t))
	batch := q.publish(5)
	for i, workspace := range []string{"", "default", "other", ""} {
		batch[i].Entry.Fields.ID, batch[i].Entry.Fields.Workspace = "order-1", workspace
	}
	if repeats := q.enqueue(batch[:2]).Repeats + q.enqueue(batch).Repeats; repeats != 2 {
		t.Errorf("%d repeats", repeats)
	}
	q.expect(q.exchange("a", 100), "0 2 4")
	if life := q.db.Client.TTL(t.Context(), q.key.of("once:default:order-1")).Val(); life.Round(time.Hour) != message.OnceWindow {
		t.Errorf("the id is kept for %v", life)
	}
}
