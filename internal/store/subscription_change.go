package store

import (
	"context"
	"crypto/rand"
	"fmt"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/base/field"
	"gatepost/internal/webhooks/message"
)

// MaxSubscriptions is the most subscriptions that one workspace may have.
const MaxSubscriptions = 2000

// AddSubscription stores a new subscription.
func (s *Store) AddSubscription(ctx context.Context, actor Actor, sub message.Subscription) error {
	index := s.key.subscriptionsIn(sub.Workspace)
	return s.apply(ctx, actor, []string{index}, func(c *change) error {
		n, err := c.read.ZCard(ctx, index).Result()
		if err != nil {
			return c.failure(err)
		}
		if n >= MaxSubscriptions {
			return fmt.Errorf("%w: workspace %s has reached the limit of %d subscriptions; delete one first", ErrConflict, sub.Workspace, MaxSubscriptions)
		}
		if err := c.checkSealed(ctx, &sub); err != nil {
			return err
		}
		c.putSubscription(ctx, &sub)
		c.audit(ctx, sub.Workspace, WebhookCreated, sub.ID, fmt.Sprintf("%s; %s; %s; %s", sub.Name, origin(sub.URL), strings.Join(sub.Events, ", "), describePolicy(&sub)))
		return nil
	})
}

// EditSubscription changes a subscription with edit, which may run more than
// once. Relays start no attempt under the old settings after it has returned,
// other than those that they had claimed already.
func (s *Store) EditSubscription(ctx context.Context, actor Actor, workspace, id string, edit func(*message.Subscription) error) (updated message.Subscription, err error) {
	err = s.withSubscription(ctx, actor, workspace, id, func(c *change, old message.Subscription) error {
		updated = old
		if err := edit(&updated); err != nil {
			return err
		}
		if encode(old) == encode(updated) {
			return nil
		}
		if err := c.checkSealed(ctx, &updated); err != nil {
			return err
		}
		c.putSubscription(ctx, &updated)
		if old.RateLimit != updated.RateLimit {
			c.write.HDel(ctx, c.key.state(id), "next_at")
		}
		if old.Paused && !updated.Paused || old.URL != updated.URL { // the receiver gets a fresh start
			c.write.HDel(ctx, c.key.state(id), "failing_since", "window")
			c.write.SRem(ctx, c.key.failing(), id)
		}
		action, detail := describeSubscriptionEdit(&old, &updated)
		c.audit(ctx, workspace, action, id, detail)
		return nil
	})
	return updated, err
}

// DeleteSubscription removes a subscription, its log and what it had waiting.
func (s *Store) DeleteSubscription(ctx context.Context, actor Actor, workspace, id string) error {
	return s.withSubscription(ctx, actor, workspace, id, func(c *change, sub message.Subscription) error {
		c.frees = true
		c.write.HDel(ctx, c.key.subscriptions(), id)
		c.write.ZRem(ctx, c.key.subscriptionsIn(workspace), id)
		c.write.Unlink(ctx, c.key.state(id), c.key.queue(id), c.key.due(id), c.key.failed(id), c.key.log(id))
		c.write.ZRem(ctx, c.key.ready(), id)
		c.write.SRem(ctx, c.key.busy(), id)
		c.write.SRem(ctx, c.key.failing(), id)
		c.write.Set(ctx, c.key.subscriptionsVersion(), rand.Text(), 0)
		c.audit(ctx, workspace, WebhookDeleted, id, sub.Name)
		return nil
	})
}

// PauseIfGivenUp pauses a subscription that has failed for as long as its policy
// allows, and reports whether it did.
func (s *Store) PauseIfGivenUp(ctx context.Context, actor Actor, workspace, id string) (paused bool, err error) {
	givesUp := func(c redis.Cmdable, sub *message.Subscription) (bool, error) {
		state, err := c.HGetAll(ctx, s.key.state(id)).Result()
		status := decodeStatus(state)
		status.LastAt = fromMillis(number(state["last_at"])) // by the clock of FailingSince
		return !sub.Paused && sub.GivesUp(status), s.failure(err)
	}
	sub, err := s.readSubscription(ctx, s.client, workspace, id)
	if err == nil {
		paused, err = givesUp(s.client, &sub)
	}
	if err != nil || !paused {
		return false, err
	}
	err = s.withSubscription(ctx, actor, workspace, id, func(c *change, sub message.Subscription) (err error) {
		if paused, err = givesUp(c.read, &sub); paused {
			sub.Paused, sub.PausedItself = true, true
			c.putSubscription(ctx, &sub)
			c.audit(ctx, workspace, WebhookPaused, id, sub.Name+"; paused itself after "+field.FormatDuration(sub.PauseAfter)+" of nothing but failure")
		}
		return err
	})
	return paused && err == nil, err
}

func (s *Store) withSubscription(ctx context.Context, actor Actor, workspace, id string, plan func(*change, message.Subscription) error) error {
	return s.apply(ctx, actor, []string{s.key.subscriptions()}, func(c *change) error {
		sub, err := c.readSubscription(ctx, c.read, workspace, id)
		if err != nil {
			return err
		}
		return plan(c, sub)
	})
}

// putSubscription also copies into the state what the scripts must know, and
// has the relays look at the subscription in case it can now be served.
func (c *change) putSubscription(ctx context.Context, sub *message.Subscription) {
	c.write.HSet(ctx, c.key.subscriptions(), sub.ID, encode(sub))
	c.write.ZAdd(ctx, c.key.subscriptionsIn(sub.Workspace), redis.Z{Member: sub.ID})
	c.write.HSet(ctx, c.key.state(sub.ID), "paused", !sub.Receives(),
		"slots", sub.Slots(), "ordered", sub.Ordered, "spacing", spacing(sub.RateLimit))
	c.write.ZAdd(ctx, c.key.ready(), redis.Z{Member: sub.ID})
	c.write.Set(ctx, c.key.subscriptionsVersion(), rand.Text(), 0)
}

// spacing is the milliseconds between two attempts. It is stretched by what
// lua/exchange.lua may catch up, so that no period holds more than the rate.
func spacing(rate field.Rate) float64 {
	const catchUp = 20 * time.Millisecond
	if rate.IsZero() {
		return 0
	}
	return float64((rate.Per + catchUp).Milliseconds()) / float64(rate.Count)
}
