package web

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"time"

	"gatepost/internal/ops"
	"gatepost/internal/store"
	"gatepost/internal/webhook"
)

// testWait is how long Test waits for its result: an attempt, and some slack.
const testWait = 10 * time.Second

type subscriptionForm struct {
	Form *form
	Back string
}

// back returns the page that a row's button was on.
func back(v *visit) string { return localPath(v.r.PostFormValue("back"), settingsPath) }

func showSubscriptionForm(v *visit) error {
	sub, err := v.scope.Subscription(v.ctx, v.id())
	if err != nil {
		return err
	}
	return renderSubscriptionForm(v, newForm("edit", url.Values{"name": {sub.Name}, "url": {sub.URL}, "events": sub.Events}))
}

func renderSubscriptionForm(v *visit, f *form) error {
	return render(v, f.status, "subscription_edit", "Edit subscription", subscriptionForm{f, subscriptionPath(v.id())})
}

func editSubscription(v *visit) error {
	saved, err := v.scope.EditSubscription(v.ctx, v.id(), subscriptionInput(v))
	if errors.Is(err, store.ErrNotFound) {
		return err
	}
	if err != nil {
		return renderSubscriptionForm(v, v.rejected("edit", err))
	}
	return v.tell(subscriptionPath(saved.ID), notice{Tone: good, Title: "Subscription saved", Warning: warning(saved)})
}

func setPaused(paused bool) page {
	return func(v *visit) error {
		saved, err := v.scope.EditSubscription(v.ctx, v.id(), ops.SubscriptionInput{Paused: &paused})
		if err != nil {
			return err
		}
		if paused {
			return v.tell(back(v), notice{Tone: good, Title: "Subscription paused", Text: "“" + saved.Name + "” is sent nothing, and misses the events published until you resume it."})
		}
		return v.tell(back(v), notice{Tone: good, Title: "Subscription resumed", Text: "“" + saved.Name + "” gets events again.", Warning: warning(saved)})
	}
}

func testSubscription(v *visit) error {
	ping, err := v.scope.TestSubscription(v.ctx, v.id())
	if err != nil {
		return err
	}
	return awaitResult(v, "Test", ping)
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
	case a.Outcome == webhook.OutcomeSuccess:
		return v.tell(back(v), notice{Tone: good, Title: what + " delivered", Text: "The receiver answered " + a.Badge().Text + " in " + took(a.Duration) + "."})
	}
	return v.tell(back(v), notice{Tone: bad, Title: what + " failed", Text: sentence(cmp.Or(a.Error, "the receiver answered "+a.Badge().Text))})
}

func revealSecret(v *visit) error {
	secret, err := v.scope.RevealSecret(v.ctx, v.id())
	if err != nil {
		return err
	}
	return v.tell(subscriptionPath(v.id()), notice{Tone: good, Title: "Signing secret", Text: "The audit log records that you saw it.", Secret: secret})
}

func confirmDelete(v *visit) error {
	sub, err := v.scope.Subscription(v.ctx, v.id())
	if err != nil {
		return err
	}
	return confirm(v, "Delete this subscription?", confirmation{
		Consequence: "Its secret, its delivery log and anything still waiting go with it. To stop deliveries for a while, pause it instead.",
		Facts:       [][2]string{{"Name", sub.Name}, {"URL", sub.URL}, {"Waiting", plural(sub.Status.Waiting, "event")}},
		Button:      "Delete subscription", Cancel: settingsPath,
	})
}

func deleteSubscription(v *visit) error {
	if err := v.scope.DeleteSubscription(v.ctx, v.id()); err != nil {
		return err
	}
	return v.tell(settingsPath, notice{Tone: good, Title: "Subscription deleted"})
}
