package api

import (
	"context"
	"net/http"

	"gatepost/internal/ops"
	"gatepost/internal/store"
	"gatepost/internal/view"
)

const (
	readWebhooks  = "webhooks:read"
	writeWebhooks = "webhooks:write"
)

type webhookFilter struct {
	Cursor cursor `query:"cursor"`
	Limit  limit  `query:"limit"`
}

type webhookInput struct {
	Name   string   `json:"name" minLength:"1" maxLength:"120" example:"Service desk" doc:"What the subscription is for"`
	URL    string   `json:"url" maxLength:"500" example:"https://hooks.example.com/assets" doc:"The HTTPS address that deliveries are posted to"`
	Events []string `json:"events" nullable:"false" minItems:"1" doc:"The events to send, or patterns such as hardware.*; * is all of them, now and later"`
	Secret *string  `json:"secret,omitempty" doc:"A signing secret that the receiver has already. Absent means a new one"`
	DeliverySettings
}

type webhookPatchInput struct {
	Name   *string   `json:"name,omitempty" minLength:"1" maxLength:"120" example:"Help desk" doc:"A new name"`
	URL    *string   `json:"url,omitempty" maxLength:"500" doc:"A new address"`
	Events *[]string `json:"events,omitempty" doc:"Replaces the events. With none, nothing is sent"`
	Paused *bool     `json:"paused,omitempty" doc:"Pauses or resumes the subscription"`
	DeliverySettings
}

type secretRotationInput struct {
	Overlap string  `json:"overlap,omitempty" example:"24h" doc:"How long the old secret goes on signing, up to 90d; \"0\" ends it now. Absent means 24h"`
	Secret  *string `json:"secret,omitempty" doc:"The new secret. Absent means a generated one"`
}

func (s *server) routeWebhooks() {
	route(s, operation{
		id: "listWebhooks", tag: tagWebhooks, method: http.MethodGet, path: "/webhooks", ability: readWebhooks,
		summary: "List subscriptions", details: "Newest first, without their secrets.",
	}, listWebhooks)
	routeWithBody(s, operation{
		id: "addWebhook", tag: tagWebhooks, method: http.MethodPost, path: "/webhooks", ability: writeWebhooks, status: http.StatusCreated,
		summary: "Add a subscription", details: "It is active at once, and the answer holds its signing secret. A URL that points at a refused address is accepted with a warning.",
		conflict: "The workspace has as many subscriptions as it may",
	}, addWebhook)
	route(s, operation{
		id: "getWebhook", tag: tagWebhooks, method: http.MethodGet, path: "/webhooks/{id}", ability: readWebhooks, summary: "Get a subscription",
	}, getWebhook)
	routeWithBody(s, operation{
		id: "updateWebhook", tag: tagWebhooks, method: http.MethodPatch, path: "/webhooks/{id}", ability: writeWebhooks,
		summary: "Change a subscription", details: "A field that is left out keeps its value.",
	}, updateWebhook)
	route(s, operation{
		id: "deleteWebhook", tag: tagWebhooks, method: http.MethodDelete, path: "/webhooks/{id}", ability: writeWebhooks, status: http.StatusNoContent,
		summary: "Delete a subscription", details: "Its delivery log goes with it.",
	}, func(ctx context.Context, scope *ops.Scope, p *byID) (none, error) {
		return none{}, scope.DeleteSubscription(ctx, p.ID)
	})
	route(s, operation{
		id: "pauseWebhook", tag: tagWebhooks, method: http.MethodPost, path: "/webhooks/{id}/pause", ability: writeWebhooks,
		summary: "Pause a subscription", details: "What is waiting is held. Events published meanwhile are not kept for it.",
	}, setPaused(true))
	route(s, operation{
		id: "resumeWebhook", tag: tagWebhooks, method: http.MethodPost, path: "/webhooks/{id}/resume", ability: writeWebhooks,
		summary: "Resume a subscription", details: "What was held is sent.",
	}, setPaused(false))
	route(s, operation{
		id: "revealSecret", tag: tagWebhooks, method: http.MethodPost, path: "/webhooks/{id}/secret", ability: writeWebhooks,
		summary: "Reveal the secret", details: "Each call is recorded in the audit log.",
	}, func(ctx context.Context, scope *ops.Scope, p *byID) (view.Secret, error) {
		secret, err := scope.RevealSecret(ctx, p.ID)
		return view.Secret{ID: p.ID, Secret: secret}, err
	})
	routeWithBody(s, operation{
		id: "rotateSecret", tag: tagWebhooks, method: http.MethodPost, path: "/webhooks/{id}/rotate-secret", ability: writeWebhooks,
		summary: "Rotate the secret", conflict: "The last rotation's overlap has not ended, and this one's is not 0",
		details: "The answer holds the new secret. During the overlap, webhook-signature carries both signatures and " + s.Ops.Profile.HeaderPrefix + "Signature keeps the old secret.",
	}, rotateSecret)
}

func listWebhooks(ctx context.Context, scope *ops.Scope, f *webhookFilter) (page[view.Subscription], error) {
	found, err := scope.Subscriptions(ctx, paging(f.Cursor, f.Limit))
	return pageOf(found, view.SubscriptionOf), err
}

func getWebhook(ctx context.Context, scope *ops.Scope, p *byID) (view.Subscription, error) {
	sub, err := scope.Subscription(ctx, p.ID)
	return view.SubscriptionOf(sub), err
}

func addWebhook(ctx context.Context, scope *ops.Scope, _ *none, in webhookInput) (view.SavedSubscription, error) {
	saved, err := scope.AddSubscription(ctx, in.addTo(ops.SubscriptionInput{Name: &in.Name, URL: &in.URL, Events: &in.Events, Secret: in.Secret}))
	return view.SavedSubscriptionOf(store.SubscriptionInfo{Subscription: saved.Subscription}, saved.Secret, saved.Warning), err
}

func updateWebhook(ctx context.Context, scope *ops.Scope, p *byID, in webhookPatchInput) (view.SavedSubscription, error) {
	saved, err := scope.EditSubscription(ctx, p.ID, in.addTo(ops.SubscriptionInput{Name: in.Name, URL: in.URL, Events: in.Events, Paused: in.Paused}))
	if err != nil {
		return view.SavedSubscription{}, err
	}
	info, err := scope.Subscription(ctx, p.ID)
	return view.SavedSubscriptionOf(info, "", saved.Warning), err
}

func rotateSecret(ctx context.Context, scope *ops.Scope, p *byID, in secretRotationInput) (view.SavedSubscription, error) {
	saved, err := scope.RotateSecret(ctx, p.ID, in.Overlap, in.Secret)
	if err != nil {
		return view.SavedSubscription{}, err
	}
	info, _ := scope.Subscription(ctx, p.ID) // failing to read the totals must not lose the secret
	info.Subscription = saved.Subscription
	return view.SavedSubscriptionOf(info, saved.Secret, saved.Warning), nil
}

func setPaused(paused bool) func(context.Context, *ops.Scope, *byID) (view.Subscription, error) {
	return func(ctx context.Context, scope *ops.Scope, p *byID) (view.Subscription, error) {
		saved, err := updateWebhook(ctx, scope, p, webhookPatchInput{Paused: &paused})
		return saved.Subscription, err
	}
}
