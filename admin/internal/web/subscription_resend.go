package web

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/dustin/go-humanize"

	"gatepost/internal/base/field"
	"gatepost/internal/ops"
	"gatepost/internal/webhooks/message"
)

const (
	// testWait is how long Test waits for its result: an attempt, and some slack.
	testWait = 10 * time.Second
	// localMinute is the value of a datetime-local field.
	localMinute = "2006-01-02T15:04"
)

func testSubscription(v *visit) error {
	ping, err := v.scope.SendSample(v.ctx, v.id(), v.r.PostFormValue("event"))
	if err != nil {
		return err
	}
	return awaitResult(v, "Test", ping)
}

func replayDelivery(v *visit) error {
	replay, err := v.scope.Replay(v.ctx, v.id(), v.r.PostFormValue("delivery"))
	if err != nil {
		return err
	}
	return awaitResult(v, "Replay", replay)
}

// awaitResult tells the admin how a delivery that they queued has gone.
func awaitResult(v *visit, what string, d ops.Queued) error {
	ctx, cancel := context.WithTimeout(v.ctx, testWait)
	defer cancel()
	a, err := v.scope.AwaitAttempt(ctx, d)
	switch {
	case errors.Is(err, ops.ErrNoRelay):
		return v.tell(back(v), notice{Tone: warn, Title: what + " queued", Text: sentence(err.Error())})
	case err != nil:
		return v.tell(back(v), notice{Tone: warn, Title: what + " queued", Text: "It has no result yet. It will appear among the deliveries."})
	case a.Outcome == message.OutcomeSuccess:
		return v.tell(back(v), notice{Tone: good, Title: what + " delivered", Text: "The receiver answered " + a.Badge().Text + " in " + took(a.Duration) + "."})
	}
	return v.tell(back(v), notice{Tone: bad, Title: what + " failed", Text: sentence(cmp.Or(a.Error, "the receiver answered "+a.Badge().Text))})
}

func recoverDeliveries(v *visit) error {
	since, err := time.Parse(localMinute, v.r.PostFormValue("since"))
	if err != nil {
		return renderSubscription(v, v.rejected("recover", field.Errorf("since", "is not a date and a time")))
	}
	r, err := v.scope.Recover(v.ctx, v.id(), since)
	switch {
	case err != nil:
		return renderSubscription(v, v.rejected("recover", err))
	case r.Queued == 0:
		return v.tell(subscriptionPath(v.id()), notice{Tone: warn, Title: "Nothing to recover", Text: "No delivery that is kept has finally failed since then."})
	}
	return v.tell(subscriptionPath(v.id()), notice{Tone: good, Title: "Recovery started", Text: plural(r.Queued, "event") + " will be sent again. “Waiting” counts them down."})
}

// showWaiting answers the script that shows a recovery's progress.
func showWaiting(v *visit) error {
	sub, err := v.scope.Subscription(v.ctx, v.id())
	if err != nil {
		return err
	}
	http.Error(v.w, humanize.Comma(sub.Status.Waiting), http.StatusOK)
	return nil
}
