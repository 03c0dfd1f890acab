package ops

import (
	"context"
	"errors"
	"time"

	"gatepost/internal/base/field"
	"gatepost/internal/base/ids"
	"gatepost/internal/store"
	"gatepost/internal/webhooks/message"
)

// SavedSubscription is a subscription after it was added or edited.
type SavedSubscription struct {
	message.Subscription
	// Secret is set only when it is new.
	Secret string
	// Warning, if not empty, says why deliveries to the URL will fail.
	Warning string
}

// AddSubscription makes a subscription with its own signing secret.
func (s *Scope) AddSubscription(ctx context.Context, in SubscriptionInput) (SavedSubscription, error) {
	saved := SavedSubscription{Secret: message.NewSecret(), Subscription: message.Subscription{
		ID: ids.New(message.SubscriptionIDPrefix), Workspace: s.workspace, CreatedAt: time.Now().UTC().Truncate(time.Second),
	}}
	for _, required := range []**string{&in.Name, &in.URL} {
		if *required == nil {
			*required = new("")
		}
	}
	var err error
	saved.Warning, err = s.applyInput(ctx, &saved.Subscription, in)
	err = errors.Join(err, parseInto(&saved.Secret, in.Secret, message.ParseSecret))
	if in.Events == nil || len(*in.Events) == 0 {
		err = errors.Join(err, field.Errorf("events", "choose at least one"))
	}
	if err != nil {
		return SavedSubscription{}, err
	}
	if saved.SealedSecret, err = s.seal(ctx, saved.ID, saved.Secret); err != nil {
		return SavedSubscription{}, err
	}
	if err := s.svc.Store.AddSubscription(ctx, s.actor, saved.Subscription); err != nil {
		return SavedSubscription{}, err
	}
	return saved, nil
}

// EditSubscription changes the fields that are not nil. Pausing holds what is
// waiting until the subscription is resumed; events published meanwhile are
// not kept for it.
func (s *Scope) EditSubscription(ctx context.Context, id string, in SubscriptionInput) (saved SavedSubscription, err error) {
	saved.Subscription, err = s.svc.Store.EditSubscription(ctx, s.actor, s.workspace, id, func(sub *message.Subscription) (err error) {
		saved.Warning, err = s.applyInput(ctx, sub, in)
		return err
	})
	return saved, err
}

// DeleteSubscription removes a subscription with its deliveries.
func (s *Scope) DeleteSubscription(ctx context.Context, id string) error {
	return s.svc.Store.DeleteSubscription(ctx, s.actor, s.workspace, id)
}

// Subscription returns one subscription.
func (s *Scope) Subscription(ctx context.Context, id string) (store.SubscriptionInfo, error) {
	return s.svc.Store.Subscription(ctx, s.workspace, id)
}

// Subscriptions lists subscriptions, newest first.
func (s *Scope) Subscriptions(ctx context.Context, paging store.Paging) (store.Page[store.SubscriptionInfo], error) {
	return s.svc.Store.Subscriptions(ctx, s.workspace, paging)
}
