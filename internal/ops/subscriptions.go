package ops

import (
	"context"
	"errors"
	"strings"
	"time"

	"gatepost/internal/field"
	"gatepost/internal/ids"
	"gatepost/internal/store"
	"gatepost/internal/webhook"
)

// SubscriptionInput describes a subscription, as a user typed it. In an edit,
// a nil field keeps its value.
type SubscriptionInput struct {
	Name *string
	URL  *string
	// Events may be edited down to an empty list, but not start as one.
	Events *[]string
	Paused *bool
}

// SavedSubscription is a subscription after it was added or edited.
type SavedSubscription struct {
	webhook.Subscription
	// Secret is set only for a new subscription.
	Secret string
	// Warning, if not empty, says why deliveries to the URL will fail.
	Warning string
}

// AddSubscription makes a subscription with its own signing secret.
func (s *Scope) AddSubscription(ctx context.Context, in SubscriptionInput) (SavedSubscription, error) {
	saved := SavedSubscription{Secret: webhook.NewSecret(), Subscription: webhook.Subscription{
		ID: ids.New(webhook.SubscriptionIDPrefix), Workspace: s.workspace, CreatedAt: time.Now().UTC().Truncate(time.Second),
	}}
	for _, required := range []**string{&in.Name, &in.URL} {
		if *required == nil {
			*required = new("")
		}
	}
	var err error
	saved.Warning, err = s.applyInput(&saved.Subscription, in)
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
	saved.Subscription, err = s.svc.Store.EditSubscription(ctx, s.actor, s.workspace, id, func(sub *webhook.Subscription) (err error) {
		saved.Warning, err = s.applyInput(sub, in)
		return err
	})
	return saved, err
}

// DeleteSubscription removes a subscription with its deliveries.
func (s *Scope) DeleteSubscription(ctx context.Context, id string) error {
	return s.svc.Store.DeleteSubscription(ctx, s.actor, s.workspace, id)
}

// RevealSecret returns the signing secret, once the audit log has recorded that.
func (s *Scope) RevealSecret(ctx context.Context, id string) (string, error) {
	sub, err := s.Subscription(ctx, id)
	if err != nil {
		return "", err
	}
	secret, err := s.svc.Keys.Open(sub.ID, sub.SealedSecret)
	if err != nil {
		return "", err
	}
	if err := s.svc.Store.Record(ctx, s.actor, s.workspace, store.SecretRevealed, id, sub.Name); err != nil {
		return "", err
	}
	return secret, nil
}

// Subscription returns one subscription.
func (s *Scope) Subscription(ctx context.Context, id string) (store.SubscriptionInfo, error) {
	return s.svc.Store.Subscription(ctx, s.workspace, id)
}

// Subscriptions lists subscriptions, newest first.
func (s *Scope) Subscriptions(ctx context.Context, paging store.Paging) (store.Page[store.SubscriptionInfo], error) {
	return s.svc.Store.Subscriptions(ctx, s.workspace, paging)
}

func (s *Scope) applyInput(sub *webhook.Subscription, in SubscriptionInput) (warning string, err error) {
	var nameErr, urlErr, eventsErr error
	if in.Name != nil {
		sub.Name, nameErr = field.Line("name", *in.Name, field.MaxName)
	}
	if in.URL != nil {
		sub.URL = strings.TrimSpace(*in.URL)
		warning, urlErr = s.checkURL(sub.URL)
	}
	if in.Events != nil {
		sub.Events, eventsErr = webhook.ParseEvents(s.svc.Profile, *in.Events)
	}
	if in.Paused != nil {
		sub.Paused = *in.Paused
	}
	return warning, errors.Join(nameErr, urlErr, eventsErr)
}

func (s *Scope) checkURL(url string) (warning string, err error) {
	if url == "" {
		return "", field.Errorf("url", "is required")
	}
	if warning, err = s.svc.Policy.CheckURL(url); err != nil && field.Errors(err) == nil {
		err = field.Errorf("url", "%v", err)
	}
	return warning, err
}

func (s *Scope) seal(ctx context.Context, label, plaintext string) (string, error) {
	keyID, err := s.svc.Store.SecretKeyID(ctx, s.svc.Keys)
	if err != nil {
		return "", err
	}
	return s.svc.Keys.Seal(keyID, label, plaintext)
}
