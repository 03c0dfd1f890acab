package main

import (
	"context"
	"strings"

	"gatepost/internal/base/field"
	"gatepost/internal/base/listing"
	"gatepost/internal/caller"
	"gatepost/internal/identity"
	"gatepost/internal/identity/access"
	"gatepost/internal/profile"
	"gatepost/internal/webhooks"
)

const (
	ownerID          = "demo"
	tokenName        = "Demo token"
	subscriptionName = "Demo receiver"
)

var operator = caller.Caller{Kind: caller.Operator, Workspace: field.DefaultWorkspace, Name: "demo", Address: "127.0.0.1"}

// records are what the printed requests need.
type records struct {
	// hardwareToken reads and writes hardware; fullToken may do everything.
	hardwareToken, fullToken identity.Minted
	subscriptionID, secret   string
}

// seed makes the demo's records, or takes over those of an earlier run. That
// run's tokens cannot be shown again, so they are replaced.
func (d *demo) seed(ctx context.Context, receiverURL string) (r records, err error) {
	if _, err := d.identity.SetOwner(ctx, operator, ownerID, identity.OwnerPatch{Name: new("Demo admin"), Email: new("demo@example.com"), Role: new("admin")}); err != nil {
		return r, err
	}
	if _, err := d.identity.ActivateOwner(ctx, operator, ownerID); err != nil {
		return r, err
	}
	if err := d.revokeEarlierTokens(ctx); err != nil {
		return r, err
	}
	if r.hardwareToken, err = d.mint(ctx, "hardware:read", "hardware:write"); err != nil {
		return r, err
	}
	if r.fullToken, err = d.mint(ctx, profile.Everything); err != nil {
		return r, err
	}
	r.subscriptionID, r.secret, err = d.subscribe(ctx, receiverURL)
	return r, err
}

// mint makes a token that works from this machine alone, even if a real
// gateway should ever read the same Redis.
func (d *demo) mint(ctx context.Context, abilities ...string) (identity.Minted, error) {
	return d.identity.MintToken(ctx, operator, identity.NewToken{
		TokenPatch: identity.TokenPatch{Name: new(tokenName)}, OwnerID: ownerID, Abilities: abilities, Allowlist: field.Parsed(new("127.0.0.0/8,::1"), access.ParseAllowlist),
	})
}

func (d *demo) revokeEarlierTokens(ctx context.Context) error {
	return listing.Each(func(p listing.Paging) (listing.Page[identity.TokenInfo], error) {
		return d.identity.Tokens(ctx, operator, identity.TokenQuery{Paging: p, OwnerID: ownerID})
	}, func(t identity.TokenInfo) (err error) {
		if t.Name == tokenName {
			_, err = d.identity.RevokeToken(ctx, operator, t.ID)
		}
		return err
	})
}

func (d *demo) subscribe(ctx context.Context, url string) (id, secret string, err error) {
	err = listing.Each(func(p listing.Paging) (listing.Page[webhooks.SubscriptionInfo], error) {
		return d.webhooks.Subscriptions(ctx, operator, p)
	}, func(s webhooks.SubscriptionInfo) error {
		if s.Name == subscriptionName && strings.HasSuffix(s.URL, receiverPath) {
			id = s.ID
		}
		return nil
	})
	if err != nil {
		return "", "", err
	}
	in := webhooks.Patch{Name: new(subscriptionName), URL: &url, Events: &[]string{profile.Everything}, Paused: new(false)}
	if id == "" {
		saved, err := d.webhooks.AddSubscription(ctx, operator, in, nil)
		return saved.ID, saved.Secret, err
	}
	if _, err := d.webhooks.EditSubscription(ctx, operator, id, in); err != nil {
		return "", "", err
	}
	secret, err = d.webhooks.RevealSecret(ctx, operator, id)
	return id, secret, err
}
