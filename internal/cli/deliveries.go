package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"gatepost/internal/ops"
	"gatepost/internal/store"
	"gatepost/internal/view"
	"gatepost/internal/webhook"
)

// pingWait covers an attempt's 8 seconds and the wait for a relay to claim it.
const pingWait = 12 * time.Second

func (a *app) webhookTest() *cobra.Command {
	var fail bool
	cmd := &cobra.Command{
		Use: "test ID", Short: "Send a test.ping to one subscription and show the result",
		Long: `Queue a test.ping for one subscription and wait up to 12 seconds for a relay to send it.
The exit code is 0 once the ping is queued, unless --fail is given.`,
		Example: `  gatepost webhook test sub_… --fail`,
		RunE: a.scoped(func(ctx context.Context, scope *ops.Scope, args []string) error {
			delivery, err := scope.TestSubscription(ctx, args[0])
			if err != nil {
				return err
			}
			ping := a.awaitPing(ctx, scope, delivery)
			if err := a.answer(ping, "%s", pingSummary(ping)); err != nil {
				return err
			}
			if fail && !ping.Delivered {
				return errors.New("the ping was not delivered")
			}
			return nil
		}),
	}
	cmd.Flags().BoolVar(&fail, "fail", false, "exit with 1 unless the receiver answered with a 2xx")
	return cmd
}

// awaitPing says on standard error why there is no result, if there is none.
func (a *app) awaitPing(ctx context.Context, scope *ops.Scope, delivery ops.Queued) view.Ping {
	ctx, cancel := context.WithTimeout(ctx, pingWait)
	defer cancel()
	ping := view.Ping{DeliveryID: delivery.ID}
	switch attempt, err := scope.AwaitAttempt(ctx, delivery); {
	case err == nil:
		ping.Attempt, ping.Delivered = new(view.AttemptOf(attempt)), attempt.Outcome == webhook.OutcomeSuccess
	case ctx.Err() != nil:
		a.note("warning: no result yet; look for it with `gatepost webhook deliveries %s`", delivery.SubscriptionID)
	default:
		a.note("warning: %v", err)
	}
	return ping
}

func pingSummary(ping view.Ping) string {
	if ping.Attempt == nil {
		return "Queued " + webhook.TestPing + " as " + ping.DeliveryID + "."
	}
	verdict, at := "Failed", *ping.Attempt
	if ping.Delivered {
		verdict = "Delivered"
	}
	return strings.TrimSpace(fmt.Sprintf("%s: %s after %s (%s). %s", verdict, attemptResult(at), attemptDuration(at), at.DeliveryID, attemptDetail(at)))
}

func (a *app) webhookDeliveries() *cobra.Command {
	var q store.AttemptQuery
	var period periodFlags
	cmd := &cobra.Command{
		Use: "deliveries ID", Short: "List a subscription's attempts, newest first",
		Example: `  gatepost webhook deliveries sub_… --outcome failed --since 24h
  gatepost webhook deliveries sub_… --limit 1 --json   # with the request and the response`,
	}
	cmd.RunE = a.scoped(func(ctx context.Context, scope *ops.Scope, args []string) (err error) {
		if q.Period, err = period.parse(); err != nil {
			return err
		}
		return list[store.LoggedAttempt, view.Attempt]{
			fetch: func(p store.Paging) (store.Page[store.LoggedAttempt], error) {
				q.Paging = p
				return scope.Attempts(ctx, args[0], q)
			},
			view:    view.AttemptOf,
			columns: []string{"TIME", "DELIVERY", "EVENT", "RESULT", "TOOK", "RESPONSE OR ERROR"},
			row: func(at view.Attempt) []string {
				return []string{stamp(at.At), at.DeliveryID, at.Event, attemptResult(at), attemptDuration(at), attemptDetail(at)}
			},
			empty:    "No deliveries yet. Send one with `gatepost webhook test " + args[0] + "`.",
			filtered: q != store.AttemptQuery{},
			isLog:    true,
		}.print(a, cmd)
	})
	outcomes := []string{string(store.AnyFailure)}
	for _, outcome := range webhook.Outcomes() {
		outcomes = append(outcomes, string(outcome))
	}
	cmd.Flags().StringVar((*string)(&q.Outcome), "outcome", "", "only this `outcome`: "+strings.Join(outcomes, ", "))
	cmd.Flags().StringVar(&q.Event, "event", "", "only this `event`")
	cmd.Flags().StringVar(&q.DeliveryID, "delivery", "", "only the delivery with this `ID`")
	completeFlag(cmd, "outcome", completeWords(outcomes...))
	completeFlag(cmd, "event", completeCatalogue(a.profile.Events))
	period.add(cmd)
	addLimitFlag(cmd)
	return cmd
}

func attemptResult(at view.Attempt) string {
	if at.Status != nil && at.Error == nil {
		return strconv.Itoa(*at.Status)
	}
	return webhook.Outcome(at.Outcome).Label()
}

func attemptDuration(at view.Attempt) string { return fmt.Sprintf("%.0f ms", at.DurationMS) }

func attemptDetail(at view.Attempt) string {
	return cmp.Or(orZero(at.Error), excerpt(orZero(at.Response)))
}
