package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/message"
	"gatepost/internal/webhooks/queue"
)

const (
	// pingWait covers an attempt's 8 seconds and the wait for a relay to claim it.
	pingWait = 12 * time.Second
	// progressEvery spaces out the lines of progress where there is no terminal.
	progressEvery = 2 * time.Second
)

func (a *app) webhookTest() *cobra.Command {
	cmd := &cobra.Command{
		Use: "test ID", Short: "Send a test.ping or a sample event to one subscription and show the result",
		Long:    "Queue a test.ping, or a sample of an event, for one subscription.",
		Example: "  gatepost webhook test sub_… --fail\n  gatepost webhook test sub_… --event hardware.assigned",
	}
	event := cmd.Flags().String("event", message.TestPing, "send a sample of this `event` from the catalogue")
	completeFlag(cmd, "event", completeCatalogue(a.profile.Events))
	return a.sendOne(cmd, func(ctx context.Context, ws *workspace, args []string) (webhooks.Sent, error) {
		return ws.Webhooks.SendSample(ctx, ws.by, args[0], *event, pingWait)
	})
}

func (a *app) webhookReplay() *cobra.Command {
	return a.sendOne(&cobra.Command{
		Use: "replay ID DELIVERY", Short: "Send a logged delivery again and show the result",
		Long:    "Queue a delivery from the log again, with the same id and the same bytes.",
		Example: `  gatepost webhook replay sub_… dlv_…`,
	}, func(ctx context.Context, ws *workspace, args []string) (webhooks.Sent, error) {
		return ws.Webhooks.Replay(ctx, ws.by, args[0], args[1], pingWait)
	})
}

// sendOne makes cmd queue a delivery and report its attempt.
func (a *app) sendOne(cmd *cobra.Command, send func(context.Context, *workspace, []string) (webhooks.Sent, error)) *cobra.Command {
	cmd.Long += "\nIt waits up to 12 seconds for a relay to send it.\nThe exit code is 0 once it is queued, unless --fail is given."
	fail := cmd.Flags().Bool("fail", false, "exit with 1 unless the receiver answered with a 2xx")
	cmd.RunE = a.scoped(func(ctx context.Context, ws *workspace, args []string) error {
		sent, err := send(ctx, ws, args)
		if err != nil {
			return err
		}
		ping, delivery := sent.JSON(), sent.Delivery
		if errors.Is(sent.Pending, webhooks.ErrNoResult) {
			a.note("warning: no result yet; look for it with `gatepost webhook deliveries %s`", delivery.SubscriptionID)
		} else if sent.Pending != nil {
			a.note("warning: %v", sent.Pending)
		}
		if err := a.answer(ping, "%s", pingSummary(delivery.Event, ping)); err != nil {
			return err
		}
		if *fail && !ping.Delivered {
			return fmt.Errorf("%s was not delivered", delivery.Event)
		}
		return nil
	})
	return cmd
}

func pingSummary(event string, ping webhooks.PingJSON) string {
	if ping.Attempt == nil {
		return "Queued " + event + " as " + ping.DeliveryID + "."
	}
	verdict, at, next := "Failed", *ping.Attempt, ""
	if ping.Delivered {
		verdict = "Delivered"
	}
	if at.NextAttemptAt != nil {
		next = " The next attempt is due at " + stamp(*at.NextAttemptAt) + "."
	}
	return strings.TrimSpace(fmt.Sprintf("%s: %s after %s (%s).%s %s", verdict, attemptResult(at), attemptDuration(at), at.DeliveryID, next, attemptDetail(at)))
}

func (a *app) webhookRecover() *cobra.Command {
	cmd := &cobra.Command{
		Use: "recover ID", Short: "Send again every delivery that has finally failed since a given time",
		Long: `Queue again every delivery that has finally failed since --since, and wait until relays have sent them.
They stay queued if you stop waiting. A second run finds only what has failed again.`,
		Example: "  gatepost webhook recover sub_… --since 2h\n  gatepost webhook recover sub_… --since 2026-06-07 --no-wait",
	}
	var period periodFlags
	period.addSince(cmd)
	noWait := cmd.Flags().Bool("no-wait", false, "return once the deliveries are queued")
	cmd.RunE = a.scoped(func(ctx context.Context, ws *workspace, args []string) error {
		from, err := period.parse()
		if err != nil {
			return err
		}
		recovery, err := ws.Webhooks.Recover(ctx, ws.by, args[0], from.Since)
		if err != nil {
			return err
		}
		v := webhooks.RecoveryJSON{Queued: recovery.Queued}
		if v.Queued == 0 {
			return a.answer(v, "Nothing to recover since %s.", stamp(from.Since))
		}
		if !*noWait {
			v.Sent, err = a.awaitRecovery(ctx, ws, args[0], recovery)
		}
		return errors.Join(err, a.answer(v, "Queued again: %d. Sent: %d. See the results with `gatepost webhook deliveries %s`.", v.Queued, v.Sent, args[0]))
	})
	return cmd
}

// awaitRecovery shows the progress on standard error. Having no relay to wait for is no error.
func (a *app) awaitRecovery(ctx context.Context, ws *workspace, id string, r queue.Recovery) (sent int64, err error) {
	bar := a.progressBar("deliveries")
	var notedAt time.Time
	err = ws.Webhooks.AwaitRecovery(ctx, ws.by, id, r, func(now int64) {
		switch {
		case bar != nil:
			bar.show(int(now), int(r.Queued))
		case notedAt.IsZero(), now == r.Queued, now != sent && time.Since(notedAt) >= progressEvery:
			a.note("Sent %d of %d.", now, r.Queued)
			notedAt = time.Now()
		}
		sent = now
	})
	if bar != nil {
		bar.clear()
	}
	switch {
	case errors.Is(err, webhooks.ErrNoRelay):
		a.note("warning: no relay is running; the deliveries stay queued until `gatepost relay` is started")
	case err != nil:
		return sent, fmt.Errorf("stopped waiting, and the rest stay queued: %w", err)
	}
	return sent, nil
}
