package main

import (
	"context"
	"strings"

	"gatepost/internal/ops"
	"gatepost/internal/profile"
	"gatepost/internal/store"
)

const (
	ownerID          = "demo"
	tokenName        = "Demo token"
	subscriptionName = "Demo receiver"
)

// records are what the printed requests need.
type records struct {
	// hardwareToken reads and writes hardware; fullToken may do everything.
	hardwareToken, fullToken ops.Minted
	subscriptionID, secret   string
}

// seed makes the demo's records, or takes over those of an earlier run. That
// run's tokens cannot be shown again, so they are replaced.
func seed(ctx context.Context, scope *ops.Scope, receiverURL string) (r records, err error) {
	if _, err := scope.SetOwner(ctx, ops.OwnerInput{ID: ownerID, Name: "Demo admin", Email: "demo@example.com", Role: "admin"}); err != nil {
		return r, err
	}
	if _, err := scope.ActivateOwner(ctx, ownerID); err != nil {
		return r, err
	}
	if err := revokeEarlierTokens(ctx, scope); err != nil {
		return r, err
	}
	if r.hardwareToken, err = mint(ctx, scope, "hardware:read", "hardware:write"); err != nil {
		return r, err
	}
	if r.fullToken, err = mint(ctx, scope, profile.Everything); err != nil {
		return r, err
	}
	r.subscriptionID, r.secret, err = subscribe(ctx, scope, receiverURL)
	return r, err
}

// mint makes a token that works from this machine alone, even if a real
// gateway should ever read the same Redis.
func mint(ctx context.Context, scope *ops.Scope, abilities ...string) (ops.Minted, error) {
	return scope.MintToken(ctx, ops.TokenInput{Name: tokenName, OwnerID: ownerID, Abilities: abilities, Allowlist: "127.0.0.0/8,::1"})
}

func revokeEarlierTokens(ctx context.Context, scope *ops.Scope) error {
	return store.Each(func(p store.Paging) (store.Page[store.TokenInfo], error) {
		return scope.Tokens(ctx, store.TokenQuery{Paging: p, OwnerID: ownerID})
	}, func(t store.TokenInfo) (err error) {
		if t.Name == tokenName {
			_, err = scope.RevokeToken(ctx, t.ID)
		}
		return err
	})
}

func subscribe(ctx context.Context, scope *ops.Scope, url string) (id, secret string, err error) {
	err = store.Each(func(p store.Paging) (store.Page[store.SubscriptionInfo], error) {
		return scope.Subscriptions(ctx, p)
	}, func(s store.SubscriptionInfo) error {
		if s.Name == subscriptionName && strings.HasSuffix(s.URL, receiverPath) {
			id = s.ID
		}
		return nil
	})
	if err != nil {
		return "", "", err
	}
	in := ops.SubscriptionInput{Name: new(subscriptionName), URL: &url, Events: &[]string{profile.Everything}, Paused: new(false)}
	if id == "" {
		saved, err := scope.AddSubscription(ctx, in)
		return saved.ID, saved.Secret, err
	}
	if _, err := scope.EditSubscription(ctx, id, in); err != nil {
		return "", "", err
	}
	secret, err = scope.RevealSecret(ctx, id)
	return id, secret, err
}
