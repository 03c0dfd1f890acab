package store

import (
	"context"
	"strings"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/webhooks/message"
)

// SubscriptionInfo is a subscription and how its deliveries have gone.
type SubscriptionInfo struct {
	message.Subscription
	Status message.Status
}

// Badge returns the subscription's state at a glance.
func (i *SubscriptionInfo) Badge() message.Badge { return message.BadgeOf(&i.Subscription, i.Status) }

// Subscription returns one subscription.
func (s *Store) Subscription(ctx context.Context, workspace, id string) (SubscriptionInfo, error) {
	sub, err := s.readSubscription(ctx, s.client, workspace, id)
	if err != nil {
		return SubscriptionInfo{}, err
	}
	fields, err := s.client.HGetAll(ctx, s.key.state(id)).Result()
	return SubscriptionInfo{Subscription: sub, Status: decodeStatus(fields)}, s.failure(err)
}

// Subscriptions lists a workspace's subscriptions, newest first.
func (s *Store) Subscriptions(ctx context.Context, workspace string, paging Paging) (Page[SubscriptionInfo], error) {
	ids, err := s.scanIndex(ctx, s.key.subscriptionsIn(workspace), true, paging, func(string) bool { return true })
	if err != nil || len(ids.Items) == 0 {
		return Page[SubscriptionInfo]{}, err
	}
	pipe := s.client.Pipeline()
	records := pipe.HMGet(ctx, s.key.subscriptions(), ids.Items...)
	states := make([]*redis.MapStringStringCmd, len(ids.Items))
	for i, id := range ids.Items {
		states[i] = pipe.HGetAll(ctx, s.key.state(id))
	}
	if _, err := pipe.Exec(ctx); err != nil {
		return Page[SubscriptionInfo]{}, s.failure(err)
	}
	page := Page[SubscriptionInfo]{Next: ids.Next}
	for i, stored := range texts(records.Val()) {
		if stored == "" {
			continue // deleted just now
		}
		sub, err := decode[message.Subscription]("subscription", stored)
		if err != nil {
			return page, err
		}
		page.Items = append(page.Items, SubscriptionInfo{Subscription: sub, Status: decodeStatus(states[i].Val())})
	}
	return page, nil
}

// AllSubscriptions is every workspace's subscriptions at one instant.
type AllSubscriptions struct {
	// Version is replaced by every change to a subscription.
	Version string
	List    []message.Subscription
	// Damaged holds the ids of records that cannot be read.
	Damaged []string
}

// AllSubscriptions reads what a relay works from.
func (s *Store) AllSubscriptions(ctx context.Context) (AllSubscriptions, error) {
	// The version is read first. If a change comes between the two reads, the
	// result is out of date from the start and is never acted on.
	pipe := s.client.Pipeline()
	marks := pipe.MGet(ctx, s.key.subscriptionsVersion(), s.key.format())
	records := pipe.HGetAll(ctx, s.key.subscriptions())
	if _, err := pipe.Exec(ctx); err != nil {
		return AllSubscriptions{}, s.failure(err)
	}
	mark := texts(marks.Val())
	all := AllSubscriptions{Version: mark[0]}
	for id, stored := range records.Val() {
		if sub, err := decode[message.Subscription]("subscription", stored); err == nil {
			all.List = append(all.List, sub)
		} else {
			all.Damaged = append(all.Damaged, id)
		}
	}
	return all, formatError(mark[1])
}

func (s *Store) readSubscription(ctx context.Context, c redis.Cmdable, workspace, id string) (message.Subscription, error) {
	stored, err := c.HGet(ctx, s.key.subscriptions(), id).Result()
	if err := s.failure(err); err != nil {
		return message.Subscription{}, err
	}
	if stored != "" {
		if sub, err := decode[message.Subscription]("subscription", stored); err != nil || sub.Workspace == workspace {
			return sub, err
		}
	}
	if !strings.HasPrefix(id, message.SubscriptionIDPrefix) {
		id = "(hidden: ids start with " + message.SubscriptionIDPrefix + ")" // it may be a pasted secret
	}
	return message.Subscription{}, notFound("subscription", id, workspace)
}

func decodeStatus(state map[string]string) message.Status {
	status := message.Status{
		Total: number(state["total"]), Failed: number(state["failed"]),
		Waiting: number(state["queued"]) + number(state["due"]) + number(state["flying"]),
		Taken:   number(state["taken"]), Recoverable: number(state["kept"]),
		FailingSince: fromMillis(number(state["failing_since"])),
	}
	if state["last"] != "" {
		last := decodeAttempt(state["last"], fromMillis(number(state["last_at"])))
		status.LastAt, status.LastOutcome, status.LastStatus, status.LastError = last.At, last.Outcome, last.Status, last.Error
	}
	return status
}
