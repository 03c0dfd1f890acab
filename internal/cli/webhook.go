package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"gatepost/internal/ops"
	"gatepost/internal/store"
	"gatepost/internal/view"
)

func (a *app) webhookCommand() *cobra.Command {
	cmd := group("webhook", "Manage webhook subscriptions and read their deliveries",
		a.webhookEdit(), a.webhookShow(), a.webhookSecret(), a.webhookDelete(), a.webhookTest(), a.webhookDeliveries(),
		a.webhookSwitch("pause", "Paused", "Stop sending; events published meanwhile are not kept for it", true),
		a.webhookSwitch("resume", "Resumed", "Send to a paused subscription again", false))
	for _, byID := range cmd.Commands() {
		byID.Args, byID.ValidArgsFunction = arguments, firstArgument(a.subscriptionIDs())
	}
	cmd.AddCommand(a.webhookAdd(), a.webhookList())
	return cmd
}

// addSubscriptionFlags returns a function that reads the flags once they are
// parsed. A flag that was left out gives a nil field.
func (a *app) addSubscriptionFlags(cmd *cobra.Command) func() ops.SubscriptionInput {
	name := cmd.Flags().String("name", "", "a `name` that says what the subscription is for")
	url := cmd.Flags().String("url", "", "the receiver's HTTPS `URL`")
	events := cmd.Flags().StringArray("event", nil, "an `event` to send; repeats or takes commas")
	completeFlag(cmd, "event", completeCatalogue(a.profile.Events))
	cmd.Long += catalogueHelp("Events", a.profile.Events)
	return func() (in ops.SubscriptionInput) {
		if *name != "" {
			in.Name = name
		}
		if *url != "" {
			in.URL = url
		}
		if len(*events) > 0 {
			in.Events = new(splitCommas(*events...))
		}
		return in
	}
}

func (a *app) webhookAdd() *cobra.Command {
	cmd := &cobra.Command{
		Use: "add", Short: "Subscribe a receiver and show its signing secret", Args: arguments,
		Long: "Subscribe a receiver and show its signing secret.\nIt needs --name, --url, --event and GATEPOST_SECRET_KEY.",
		Example: `  gatepost webhook add --name Helpdesk --url https://example.com/hook --event hardware.assigned,user.offboarded
  gatepost webhook add --name Local --url http://127.0.0.1:9000 --event '*' --allow-http --allow-cidr 127.0.0.1`,
	}
	input := a.addSubscriptionFlags(cmd)
	cmd.RunE = a.keyed(func(ctx context.Context, scope *ops.Scope, _ []string) error {
		saved, err := scope.AddSubscription(ctx, input())
		if err != nil {
			return err
		}
		v := a.savedSubscription(ctx, scope, saved)
		return a.details(v, append(subscriptionSettings(v.Subscription), []string{"Secret", v.Secret}))
	})
	return cmd
}

func (a *app) webhookEdit() *cobra.Command {
	cmd := &cobra.Command{
		Use: "edit ID", Short: "Change a subscription's name, URL or events",
		Long: "Change a subscription. A flag left out keeps its value; --event replaces the whole list.",
		Example: `  gatepost webhook edit sub_… --url https://example.com/v2/hook
  gatepost webhook edit sub_… --event hardware.created --event hardware.updated`,
	}
	input := a.addSubscriptionFlags(cmd)
	noEvents := cmd.Flags().Bool("no-events", false, "remove every event, so that nothing is sent")
	cmd.RunE = a.scoped(func(ctx context.Context, scope *ops.Scope, args []string) error {
		in := input()
		switch {
		case *noEvents && in.Events != nil:
			return errors.New("--no-events: cannot go with --event; give one of them")
		case *noEvents:
			in.Events = &[]string{}
		case in == ops.SubscriptionInput{}:
			return errors.New("nothing to change; give --name, --url, --event or --no-events")
		}
		saved, err := scope.EditSubscription(ctx, args[0], in)
		if err != nil {
			return err
		}
		v := a.savedSubscription(ctx, scope, saved)
		return a.details(v, subscriptionSettings(v.Subscription))
	})
	return cmd
}

func (a *app) webhookSwitch(name, done, short string, paused bool) *cobra.Command {
	return &cobra.Command{
		Use: name + " ID", Short: short, Example: "  gatepost webhook " + name + " sub_…",
		RunE: a.scoped(func(ctx context.Context, scope *ops.Scope, args []string) error {
			saved, err := scope.EditSubscription(ctx, args[0], ops.SubscriptionInput{Paused: &paused})
			if err != nil {
				return err
			}
			return a.answer(a.savedSubscription(ctx, scope, saved), "%s subscription %s (%s).", done, saved.ID, saved.Name)
		}),
	}
}

// savedSubscription prints the warnings and adds the totals. The change is
// made, so it is reported even if that read fails.
func (a *app) savedSubscription(ctx context.Context, scope *ops.Scope, saved ops.SavedSubscription) view.SavedSubscription {
	if saved.Warning != "" {
		a.note("warning: %s", saved.Warning)
	}
	if len(saved.Events) == 0 {
		a.note("warning: the subscription has no events and is sent nothing")
	}
	info, _ := scope.Subscription(ctx, saved.ID)
	info.Subscription = saved.Subscription
	return view.SavedSubscriptionOf(info, saved.Secret, saved.Warning)
}

func (a *app) webhookDelete() *cobra.Command {
	return &cobra.Command{
		Use: "delete ID", Short: "Delete a subscription and its deliveries",
		Example: `  gatepost webhook delete sub_…`,
		RunE: a.scoped(func(ctx context.Context, scope *ops.Scope, args []string) error {
			if err := scope.DeleteSubscription(ctx, args[0]); err != nil {
				return err
			}
			return a.answer(map[string]string{"id": args[0]}, "Deleted subscription %s and its deliveries.", args[0])
		}),
	}
}

func (a *app) webhookSecret() *cobra.Command {
	return &cobra.Command{
		Use: "secret ID", Short: "Print a subscription's signing secret; the audit log records it",
		Example: `  WEBHOOK_SECRET=$(gatepost webhook secret sub_…)`,
		RunE: a.keyed(func(ctx context.Context, scope *ops.Scope, args []string) error {
			secret, err := scope.RevealSecret(ctx, args[0])
			if err != nil {
				return err
			}
			return a.answer(view.Secret{ID: args[0], Secret: secret}, "%s", secret)
		}),
	}
}

func (a *app) webhookShow() *cobra.Command {
	return &cobra.Command{
		Use: "show ID", Short: "Show a subscription and how its deliveries have gone",
		Example: `  gatepost webhook show sub_…`,
		RunE: a.scoped(func(ctx context.Context, scope *ops.Scope, args []string) error {
			info, err := scope.Subscription(ctx, args[0])
			if err != nil {
				return err
			}
			s := view.SubscriptionOf(info)
			return a.details(s, append(subscriptionSettings(s), [][]string{
				{"Created", stamp(s.CreatedAt)},
				{"Attempts", fmt.Sprintf("%d, of which %d failed", s.Total, s.Failed)},
				{"Waiting", count(s.Waiting)},
				{"Last delivery", timeOrNever(s.LastDeliveryAt, time.RFC3339)},
				{"Last error", cmp.Or(orZero(s.LastError), "none")},
			}...))
		}),
	}
}

func subscriptionSettings(s view.Subscription) [][]string {
	return [][]string{{"ID", s.ID}, {"Name", s.Name}, {"URL", s.URL}, {"Events", joinOr(s.Events, "none")}, {"Status", s.Badge.Text}}
}

func (a *app) webhookList() *cobra.Command {
	cmd := &cobra.Command{
		Use: "list", Short: "List subscriptions, newest first", Args: arguments,
		Example: `  gatepost webhook list --json | jq '.[] | select(.badge.tone == "bad")'`,
	}
	cmd.RunE = a.scoped(func(ctx context.Context, scope *ops.Scope, _ []string) error {
		return list[store.SubscriptionInfo, view.Subscription]{
			fetch:   func(p store.Paging) (store.Page[store.SubscriptionInfo], error) { return scope.Subscriptions(ctx, p) },
			view:    view.SubscriptionOf,
			columns: []string{"ID", "NAME", "URL", "EVENTS", "STATUS", "TOTAL", "FAILED", "WAITING", "LAST DELIVERY"},
			row: func(s view.Subscription) []string {
				return []string{
					s.ID, s.Name, excerpt(s.URL), excerpt(joinOr(s.Events, "none")), s.Badge.Text,
					count(s.Total), count(s.Failed), count(s.Waiting), timeOrNever(s.LastDeliveryAt, time.RFC3339),
				}
			},
			empty: "No subscriptions in workspace " + a.workspace + ". Add one with `gatepost webhook add --name N --url U --event E`.",
		}.print(a, cmd)
	})
	addLimitFlag(cmd)
	return cmd
}
