package store

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/url"
	"strings"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/webhook"
)

// MaxSubscriptions is the most subscriptions that one workspace may have.
const MaxSubscriptions = 2000

// AddSubscription stores a new subscription.
func (s *Store) AddSubscription(ctx context.Context, actor Actor, sub webhook.Subscription) error {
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
		c.audit(ctx, sub.Workspace, WebhookCreated, sub.ID, fmt.Sprintf("%s; %s; %s", sub.Name, origin(sub.URL), strings.Join(sub.Events, ", ")))
		return nil
	})
}

// EditSubscription changes a subscription with edit, which may run more than
// once. Relays start no attempt under the old settings after it has returned,
// other than those that they had claimed already.
func (s *Store) EditSubscription(ctx context.Context, actor Actor, workspace, id string, edit func(*webhook.Subscription) error) (updated webhook.Subscription, err error) {
	err = s.withSubscription(ctx, actor, workspace, id, func(c *change, old webhook.Subscription) error {
		updated = old
		if err := edit(&updated); err != nil {
			return err
		}
		if encode(old) == encode(updated) {
			return nil
		}
		c.putSubscription(ctx, &updated)
		action, detail := describeSubscriptionEdit(&old, &updated)
		c.audit(ctx, workspace, action, id, detail)
		return nil
	})
	return updated, err
}

// DeleteSubscription removes a subscription, its log and what it had waiting.
func (s *Store) DeleteSubscription(ctx context.Context, actor Actor, workspace, id string) error {
	return s.withSubscription(ctx, actor, workspace, id, func(c *change, sub webhook.Subscription) error {
		c.frees = true
		c.write.HDel(ctx, c.key.subscriptions(), id)
		c.write.ZRem(ctx, c.key.subscriptionsIn(workspace), id)
		c.write.Unlink(ctx, c.key.state(id), c.key.queue(id), c.key.due(id), c.key.log(id))
		c.write.ZRem(ctx, c.key.ready(), id)
		c.write.SRem(ctx, c.key.busy(), id)
		c.write.SRem(ctx, c.key.failing(), id)
		c.write.Set(ctx, c.key.subscriptionsVersion(), rand.Text(), 0)
		c.audit(ctx, workspace, WebhookDeleted, id, sub.Name)
		return nil
	})
}

// SendNext puts a new delivery at the front of its subscription's line, if
// allow has no objection, and audits that as action.
func (s *Store) SendNext(ctx context.Context, actor Actor, workspace string, d webhook.Delivery, action Action, allow func(*webhook.Subscription) error) error {
	return s.withSubscription(ctx, actor, workspace, d.SubscriptionID, func(c *change, sub webhook.Subscription) error {
		if err := allow(&sub); err != nil {
			return err
		}
		stored := encodeDelivery(&d)
		c.write.ZAdd(ctx, c.key.due(sub.ID), redis.Z{Member: stored})
		c.write.HIncrBy(ctx, c.key.state(sub.ID), "due", 1)
		c.write.HIncrBy(ctx, c.key.state(sub.ID), "bytes", int64(len(stored)))
		c.write.SAdd(ctx, c.key.busy(), sub.ID)
		c.write.ZAdd(ctx, c.key.ready(), redis.Z{Member: sub.ID})
		c.audit(ctx, workspace, action, sub.ID, fmt.Sprintf("%s; %s as %s", sub.Name, d.Event, d.ID))
		return nil
	})
}

func (s *Store) withSubscription(ctx context.Context, actor Actor, workspace, id string, plan func(*change, webhook.Subscription) error) error {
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
func (c *change) putSubscription(ctx context.Context, sub *webhook.Subscription) {
	c.write.HSet(ctx, c.key.subscriptions(), sub.ID, encode(sub))
	c.write.ZAdd(ctx, c.key.subscriptionsIn(sub.Workspace), redis.Z{Member: sub.ID})
	c.write.HSet(ctx, c.key.state(sub.ID), "paused", !sub.Receives())
	c.write.ZAdd(ctx, c.key.ready(), redis.Z{Member: sub.ID})
	c.write.Set(ctx, c.key.subscriptionsVersion(), rand.Text(), 0)
}

func describeSubscriptionEdit(old, updated *webhook.Subscription) (Action, string) {
	newURL := origin(updated.URL)
	if old.URL != updated.URL && origin(old.URL) == newURL {
		newURL = "another path there"
	}
	detail := withDifferences(updated.Name,
		[3]string{"name", old.Name, updated.Name},
		[3]string{"url", origin(old.URL), newURL},
		[3]string{"events", strings.Join(old.Events, ", "), strings.Join(updated.Events, ", ")},
	)
	switch {
	case old.Paused == updated.Paused:
		return WebhookUpdated, detail
	case updated.Paused:
		return WebhookPaused, detail
	default:
		return WebhookResumed, detail
	}
}

// origin leaves out the path and the query, where receivers often put a secret.
func origin(rawURL string) string {
	u, err := url.Parse(rawURL)
	if err != nil {
		return "(no URL)"
	}
	return u.Scheme + "://" + u.Host
}
