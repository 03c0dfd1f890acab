package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"gatepost/internal/identity/access"
	"gatepost/internal/ops"
	"gatepost/internal/view"
)

const (
	rateLimitUsage  = "admit at most this `rate` across all gateways, such as 100/m; per s, m, h or d, or none"
	lapseAfterUsage = "refuse it after so many unused `days`, or never"
)

// byTokenID completes a command whose one argument is a token's id.
func (a *app) byTokenID(cmd *cobra.Command, act func(ctx context.Context, scope *ops.Scope, id string) error) *cobra.Command {
	cmd.Args, cmd.ValidArgsFunction = arguments, firstArgument(a.tokenIDs())
	cmd.RunE = a.scoped(func(ctx context.Context, scope *ops.Scope, args []string) error {
		if !strings.HasPrefix(args[0], access.TokenIDPrefix) {
			// The argument is not quoted, as it may well be the plaintext.
			return errors.New("ID: must be the token's id, which starts with " + access.TokenIDPrefix + "; `gatepost token list` shows it")
		}
		return act(ctx, scope, args[0])
	})
	return cmd
}

// tokenSwitch is a command that changes a token's state and takes no flags.
func (a *app) tokenSwitch(name, done, short string, change func(*ops.Scope, context.Context, string) (access.Token, error)) *cobra.Command {
	cmd := &cobra.Command{Use: name + " ID", Short: short, Example: "  gatepost token " + name + " tok_…"}
	return a.byTokenID(cmd, func(ctx context.Context, scope *ops.Scope, id string) error {
		token, err := change(scope, ctx, id)
		if err != nil {
			return err
		}
		return a.answer(changedToken(ctx, scope, token), "%s token %s (%s).", done, token.ID, token.Name)
	})
}

func (a *app) tokenRotate() *cobra.Command {
	cmd := &cobra.Command{
		Use: "rotate ID", Short: "Mint a successor with the same rights, and end the old token after an overlap",
		Example: "  gatepost token rotate tok_… --overlap 24h\n  gatepost token rotate tok_… --overlap 0   # it has leaked: revoke it now",
	}
	overlap := cmd.Flags().String("overlap", "24h", "how long the old token goes on working: a `duration` up to 90d, or 0")
	expires := cmd.Flags().String("expires", "", "the successor's last `day` as YYYY-MM-DD, or never (default: the old token's length of life)")
	return a.byTokenID(cmd, func(ctx context.Context, scope *ops.Scope, id string) error {
		rotated, err := scope.RotateToken(ctx, id, *overlap, *expires)
		if err != nil {
			return err
		}
		minted := view.MintedToken{Token: changedToken(ctx, scope, rotated.Token), Plaintext: rotated.Plaintext}
		return a.showMinted(view.RotatedToken{MintedToken: minted, PreviousID: id, PreviousEndsAt: rotated.Old.ExpiresAt}, minted,
			[]string{"Succeeds", id + ", which ends at " + stamp(rotated.Old.ExpiresAt)})
	})
}

func (a *app) tokenEdit() *cobra.Command {
	cmd := &cobra.Command{
		Use: "edit ID", Short: "Change a token's name, its rate limit or when it lapses",
		Example: "  gatepost token edit tok_… --rate-limit 100/m --lapse-after 90\n  gatepost token edit tok_… --rate-limit none",
	}
	cmd.Flags().String("name", "", "a new `name`")
	cmd.Flags().String("rate-limit", "", rateLimitUsage)
	cmd.Flags().String("lapse-after", "", lapseAfterUsage)
	return a.byTokenID(cmd, func(ctx context.Context, scope *ops.Scope, id string) error {
		edit := ops.TokenEdit{Name: given(cmd, "name"), RateLimit: given(cmd, "rate-limit"), LapseAfter: given(cmd, "lapse-after")}
		if edit == (ops.TokenEdit{}) {
			return errors.New("nothing to change; give --name, --rate-limit or --lapse-after")
		}
		token, err := scope.EditToken(ctx, id, edit)
		if err != nil {
			return err
		}
		t := changedToken(ctx, scope, token)
		return a.details(t, tokenSettings(t))
	})
}

// given returns a flag's value, or nil if it was left out.
func given(cmd *cobra.Command, name string) *string {
	if flag := cmd.Flags().Lookup(name); flag.Changed {
		return new(flag.Value.String())
	}
	return nil
}

func (a *app) tokenShow() *cobra.Command {
	cmd := &cobra.Command{
		Use: "show ID", Short: "Show a token with its use and its refusals of the last 30 days",
		Example: "  gatepost token show tok_… --json | jq .unused_abilities",
	}
	return a.byTokenID(cmd, func(ctx context.Context, scope *ops.Scope, id string) error {
		info, usage, err := scope.TokenUsage(ctx, id)
		if err != nil {
			return err
		}
		t := view.TokenUsageOf(info, usage, time.Now())
		rows := append(tokenSettings(t.Token), [][]string{
			{"Status", t.Status},
			{"Last used", lastUse(t.Token)},
			{"Requests in 30 days", count(t.Requests)},
			{"Abilities needed", joinOr(t.UsedAbilities, "none")},
			{"Abilities not needed", joinOr(t.UnusedAbilities, "none")},
		}...)
		for _, r := range t.Refusals {
			rows = append(rows, []string{"Refused", fmt.Sprintf("%s %s: %s %s from %s", stamp(r.At), r.Cause, r.Method, r.Path, orZero(r.Address))})
		}
		return a.details(t, rows)
	})
}

func tokenSettings(t view.Token) [][]string {
	rows := [][]string{
		{"ID", t.ID},
		{"Name", t.Name},
		{"Owner", ownerLabel(t)},
		{"Abilities", strings.Join(t.Abilities, ",")},
		{"Allowed from", joinOr(t.Allowlist, "anywhere")},
		{"Expires", timeOrNever(t.ExpiresAt, time.RFC3339)},
	}
	if t.RateLimit != nil {
		rows = append(rows, []string{"Rate limit", *t.RateLimit})
	}
	if t.LapseAfter != nil {
		rows = append(rows, []string{"Lapses after", fmt.Sprintf("%d unused days", *t.LapseAfter)})
	}
	if t.SuccessorID != nil {
		rows = append(rows, []string{"Succeeded by", *t.SuccessorID})
	}
	return rows
}
