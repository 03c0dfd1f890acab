package cli

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
	"gatepost/internal/ops"
	"gatepost/internal/store"
	"gatepost/internal/view"
)

func (a *app) tokenCommand() *cobra.Command {
	return group("token", "Manage API tokens", a.tokenMint(), a.tokenImport(), a.tokenShow(), a.tokenEdit(), a.tokenRotate(),
		a.tokenSwitch("revoke", "Revoked", "Revoke a token for good; once this returns, every gateway refuses it", (*ops.Scope).RevokeToken),
		a.tokenSwitch("suspend", "Suspended", "Have every gateway refuse a token until it is resumed", (*ops.Scope).SuspendToken),
		a.tokenSwitch("resume", "Resumed", "Make a suspended or lapsed token work again", (*ops.Scope).ResumeToken),
		a.tokenList(), a.tokenExplain())
}

func (a *app) tokenMint() *cobra.Command {
	var in ops.TokenInput
	var ranges []string
	cmd := &cobra.Command{
		Use: "mint", Short: "Make a token and show it, once", Args: arguments,
		Long: "Make a token and show it, once. Write does not imply read." + catalogueHelp("Abilities", a.profile.Abilities),
		Example: `  gatepost token mint --name Reporting --owner 7 --ability hardware:read,software:read
  gatepost token mint --name Directory --owner 7 --ability scim --cidr 203.0.113.0/24 --expires never
  TOKEN=$(gatepost token mint --name CI --owner 7 --ability '*' --json | jq -r .token)`,
		RunE: a.scoped(func(ctx context.Context, scope *ops.Scope, _ []string) error {
			in.Abilities, in.Allowlist = splitCommas(in.Abilities...), strings.Join(ranges, ",")
			minted, err := scope.MintToken(ctx, in)
			if err != nil {
				return err
			}
			t := view.MintedToken{Token: changedToken(ctx, scope, minted.Token), Plaintext: minted.Plaintext}
			return a.showMinted(t, t)
		}),
	}
	flags := cmd.Flags()
	flags.StringVar(&in.Name, "name", "", "a `name` that says what the token is for (required)")
	flags.StringVar(&in.OwnerID, "owner", "", "the `ID` of the owner that it acts as (required)")
	flags.StringArrayVar(&in.Abilities, "ability", nil, "an `ability`; repeats or takes commas (required)")
	flags.StringArrayVar(&ranges, "cidr", nil, "accept it only from this `range`; repeats or takes commas")
	flags.StringVar(&in.Expires, "expires", "", "its last `day` in UTC as YYYY-MM-DD, at most a year ahead, or never (default six months)")
	flags.StringVar(&in.RateLimit, "rate-limit", "", rateLimitUsage)
	flags.StringVar(&in.LapseAfter, "lapse-after", "", lapseAfterUsage)
	completeFlag(cmd, "owner", a.ownerIDs())
	completeFlag(cmd, "ability", completeCatalogue(a.profile.Abilities))
	completeFlag(cmd, "expires", completeWords(field.Never))
	return cmd
}

// showMinted prints value under --json, and otherwise t and any more rows.
func (a *app) showMinted(value any, t view.MintedToken, more ...[]string) error {
	err := a.details(value, append(append(tokenSettings(t.Token), more...), []string{"Token", t.Plaintext}))
	if err != nil {
		return fmt.Errorf("token %s was minted but could not be shown, so revoke it: %w", t.ID, err)
	}
	if !a.json {
		a.note("Copy the token now: it is not stored and cannot be shown again.")
	}
	if t.ExpiresAt == nil {
		a.note("warning: this token never expires; revoke it when it is no longer needed")
	}
	return nil
}

// changedToken adds the owner and the last use. The change is made, so it is
// reported even if that read fails: a plaintext has no second chance.
func changedToken(ctx context.Context, scope *ops.Scope, token access.Token) view.Token {
	info, _ := scope.Token(ctx, token.ID)
	info.Token = token
	return view.TokenOf(info, time.Now())
}

func (a *app) tokenList() *cobra.Command {
	var q store.TokenQuery
	cmd := &cobra.Command{
		Use: "list", Short: "List tokens, newest first", Args: arguments,
		Example: `  gatepost token list --owner 7
  gatepost token list --json | jq -r '.[] | select(.last_used_at == null) | .id'`,
	}
	cmd.RunE = a.scoped(func(ctx context.Context, scope *ops.Scope, _ []string) error {
		return list[store.TokenInfo, view.Token]{
			fetch: func(p store.Paging) (store.Page[store.TokenInfo], error) {
				q.Paging = p
				return scope.Tokens(ctx, q)
			},
			view:     func(t store.TokenInfo) view.Token { return view.TokenOf(t, time.Now()) },
			columns:  []string{"ID", "NAME", "OWNER", "ABILITIES", "ALLOWED FROM", "STATUS", "EXPIRES", "LAST USED"},
			row:      tokenRow,
			empty:    "No tokens in workspace " + a.workspace + ". Make one with `gatepost token mint --name N --owner ID --ability A`.",
			filtered: q != store.TokenQuery{},
		}.print(a, cmd)
	})
	cmd.Flags().StringVar(&q.Search, "search", "", "only tokens with this id, or this `text` in their name or their owner's name or email")
	cmd.Flags().StringVar(&q.OwnerID, "owner", "", "only tokens of the owner with this `ID`")
	cmd.Flags().BoolVar(&q.Revoked, "revoked", false, "list the revoked tokens instead")
	completeFlag(cmd, "owner", a.ownerIDs())
	addLimitFlag(cmd)
	return cmd
}

func lastUse(t view.Token) string {
	when := timeOrNever(t.LastUsedAt, time.RFC3339)
	if t.LastUsedIP != nil {
		when += " from " + *t.LastUsedIP
	}
	return when
}

func tokenRow(t view.Token) []string {
	return []string{
		t.ID, t.Name, ownerLabel(t), strings.Join(t.Abilities, ","), excerpt(joinOr(t.Allowlist, "anywhere")),
		t.Status, timeOrNever(t.ExpiresAt, time.DateOnly), lastUse(t),
	}
}

func ownerLabel(t view.Token) string { return t.OwnerName + " (" + t.OwnerID + ")" }
