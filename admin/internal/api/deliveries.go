package api

import (
	"context"
	"errors"
	"net/http"
	"time"

	"gatepost/internal/ops"
	"gatepost/internal/store"
	"gatepost/internal/view"
	"gatepost/internal/webhook"
)

// testWait is longer than an attempt may take.
const testWait = 10 * time.Second

type deliveryFilter struct {
	ID         string    `path:"id" doc:"The subscription's id"`
	Outcome    string    `query:"outcome" doc:"Only attempts that ended so"`
	Event      string    `query:"event" maxLength:"256" doc:"Only attempts at this event"`
	DeliveryID string    `query:"delivery_id" maxLength:"256" doc:"Only attempts at this delivery"`
	Since      time.Time `query:"since" doc:"Only from this time on (RFC 3339)"`
	Until      time.Time `query:"until" doc:"Only up to this time (RFC 3339)"`
	Cursor     cursor    `query:"cursor"`
	Limit      limit     `query:"limit"`
}

// testResult is 202 while the ping has not been attempted.
type testResult struct {
	view.Ping
	Warning *string `json:"warning" doc:"Why the ping is still queued, or null"`
}

func (r testResult) status() int {
	if r.Attempt == nil {
		return http.StatusAccepted
	}
	return http.StatusOK
}

func (s *server) routeDeliveries() {
	route(s, operation{
		id: "testWebhook", tag: tagWebhooks, method: http.MethodPost, path: "/webhooks/{id}/test", ability: writeWebhooks, alternative: http.StatusAccepted,
		summary: "Send a test", conflict: "The subscription is paused or has no events",
		details: "Sends test.ping to this subscription alone and waits up to 10 seconds. 200 holds the attempt, whether it succeeded or not; 202 means that the ping is still queued.",
	}, testWebhook)
	route(s, operation{
		id: "listDeliveries", tag: tagWebhooks, method: http.MethodGet, path: "/webhooks/{id}/deliveries", ability: readWebhooks,
		summary: "List deliveries", details: "Every attempt, newest first, with the request and the response.",
	}, listDeliveries)
}

func listDeliveries(ctx context.Context, scope *ops.Scope, f *deliveryFilter) (page[view.Attempt], error) {
	found, err := scope.Attempts(ctx, f.ID, store.AttemptQuery{
		Paging: paging(f.Cursor, f.Limit), Period: store.Period{Since: f.Since, Until: f.Until},
		Outcome: webhook.Outcome(f.Outcome), Event: f.Event, DeliveryID: f.DeliveryID,
	})
	return pageOf(found, view.AttemptOf), err
}

func testWebhook(ctx context.Context, scope *ops.Scope, p *byID) (testResult, error) {
	delivery, err := scope.TestSubscription(ctx, p.ID)
	if err != nil {
		return testResult{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, testWait)
	defer cancel()
	result := testResult{Ping: view.Ping{DeliveryID: delivery.ID}}
	switch attempt, err := scope.AwaitAttempt(ctx, delivery); {
	case err == nil:
		result.Attempt, result.Delivered = new(view.AttemptOf(attempt)), attempt.Outcome == webhook.OutcomeSuccess
	case errors.Is(err, ops.ErrNoRelay):
		result.Warning = new(ops.ErrNoRelay.Error())
	case ctx.Err() != nil:
		result.Warning = new("no attempt has finished yet; look for delivery_id among the deliveries")
	default:
		return testResult{}, err
	}
	return result, nil
}
