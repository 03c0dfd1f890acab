package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"gatepost/internal/base/field"
	"gatepost/internal/caller"
	"gatepost/internal/identity"
	"gatepost/internal/identity/access"
)

// addTokenLimitFlags adds the flags that identity.ParseTokenPatch reads, besides --name.
func addTokenLimitFlags(cmd *cobra.Command) {
	cmd.Flags().String("rate-limit", "", "admit at most this `rate` across all gateways, such as 100/m; per s, m, h or d, or none")
	cmd.Flags().String("lapse-after", "", "refuse it after so many unused `days`, or never")
}

// byTokenID completes a command whose one argument is a token's id.
func (a *app) byTokenID(cmd *cobra.Command, act func(ctx context.Context, ws *workspace, id string) error) *cobra.Command {
	cmd.Args, cmd.ValidArgsFunction = arguments, firstArgument(a.tokenIDs())
	cmd.RunE = a.scoped(func(ctx context.Context, ws *workspace, args []string) error {
		if !strings.HasPrefix(args[0], access.TokenIDPrefix) {
			// The argument is not quoted, as it may well be the plaintext.
			return errors.New("ID: must be the token's id, which starts with " + access.TokenIDPrefix + "; `gatepost token list` shows it")
		}
		return act(ctx, ws, args[0])
	})
	return cmd
}

// tokenSwitch is a command that changes a token's state and takes no flags.
func (a *app) tokenSwitch(name, done, short string, change func(*identity.Service, context.Context, caller.Caller, string) (identity.TokenInfo, error)) *cobra.Command {
	cmd := &cobra.Command{Use: name + " ID", Short: short, Example: "  gatepost token " + name + " tok_…"}
	return a.byTokenID(cmd, func(ctx context.Context, ws *workspace, id string) error {
		token, err := change(ws.Identity, ctx, ws.by, id)
		if err != nil {
			return err
		}
		return a.answer(token.JSON(), "%s token %s (%s).", done, token.ID, token.Name)
	})
}

func (a *app) tokenRotate() *cobra.Command {
	cmd := &cobra.Command{
		Use: "rotate ID", Short: "Mint a successor with the same rights, and end the old token after an overlap",
		Example: "  gatepost token rotate tok_… --overlap 24h\n  gatepost token rotate tok_… --overlap 0   # it has leaked: revoke it now",
	}
	overlap := cmd.Flags().String("overlap", "24h", "how long the old token goes on working: a `duration` up to 90d, or 0")
	expires := cmd.Flags().String("expires", "", "the successor's last `day` as YYYY-MM-DD, or never (default: the old token's length of life)")
	return a.byTokenID(cmd, func(ctx context.Context, ws *workspace, id string) error {
		rotated, err := ws.Identity.RotateToken(ctx, ws.by, id, identity.Rotation{Overlap: field.Parsed(overlap, field.ParseOverlap), ExpiresAt: identity.ParseExpiry(expires)})
		if err != nil {
			return err
		}
		return a.showMinted(rotated.JSON(), rotated.Minted.JSON(), []string{"Succeeds", id + ", which ends at " + stamp(rotated.Old.ExpiresAt)})
	})
}

func (a *app) tokenEdit() *cobra.Command {
	cmd := &cobra.Command{
		Use: "edit ID", Short: "Change a token's name, its rate limit or when it lapses",
		Example: "  gatepost token edit tok_… --rate-limit 100/m --lapse-after 90\n  gatepost token edit tok_… --rate-limit none",
	}
	cmd.Flags().String("name", "", "a new `name`")
	addTokenLimitFlags(cmd)
	return a.byTokenID(cmd, func(ctx context.Context, ws *workspace, id string) error {
		edit := identity.ParseTokenPatch(given(cmd))
		if edit == (identity.TokenPatch{}) {
			return errors.New("nothing to change; give --name, --rate-limit or --lapse-after")
		}
		token, err := ws.Identity.EditToken(ctx, ws.by, id, edit)
		if err != nil {
			return err
		}
		return a.details(token.JSON(), tokenSettings(token.JSON()))
	})
}

func (a *app) tokenShow() *cobra.Command {
	cmd := &cobra.Command{
		Use: "show ID", Short: "Show a token with its use and its refusals of the last 30 days",
		Example: "  gatepost token show tok_… --json | jq .unused_abilities",
	}
	return a.byTokenID(cmd, func(ctx context.Context, ws *workspace, id string) error {
		usage, err := ws.Identity.TokenUsage(ctx, ws.by, id)
		if err != nil {
			return err
		}
		t := usage.JSON()
		rows := append(tokenSettings(t.TokenJSON), [][]string{
			{"Status", t.Status},
			{"Last used", lastUse(t.TokenJSON)},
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

func tokenSettings(t identity.TokenJSON) [][]string {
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
