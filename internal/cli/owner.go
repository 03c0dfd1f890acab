package cli

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"gatepost/internal/base/listing"
	"gatepost/internal/base/nullable"
	"gatepost/internal/caller"
	"gatepost/internal/identity"
)

func (a *app) ownerCommand() *cobra.Command {
	cmd := group("owner", "Manage the app's users that hold tokens", a.ownerSet(), a.ownerLoginLink(), a.ownerResetSSO(),
		a.ownerSwitch("deactivate", "Deactivate an owner and revoke all their tokens for good", (*identity.Service).DeactivateOwner),
		a.ownerSwitch("activate", "Let an owner hold new tokens again", (*identity.Service).ActivateOwner))
	for _, byID := range cmd.Commands() {
		byID.Args, byID.ValidArgsFunction = arguments, firstArgument(a.ownerIDs())
	}
	cmd.AddCommand(a.ownerList(), a.ownerImport())
	return cmd
}

func (a *app) ownerSet() *cobra.Command {
	var name, email, role string
	cmd := &cobra.Command{
		Use: "set ID", Short: "Add an owner, or change one",
		Long: `Add an owner under the app's own id for the user, or change one.
A new owner needs all three flags; for an existing one, a flag left out keeps its value.`,
		Example: `  gatepost owner set 7 --name "IT admin" --email it@example.com --role admin
  gatepost owner set 7 --role employee`,
		RunE: a.scoped(func(ctx context.Context, ws *workspace, args []string) error {
			result, err := ws.Identity.SetOwner(ctx, ws.by, args[0], identity.OwnerPatch{Name: nullable.Of(name), Email: nullable.Of(email), Role: nullable.Of(role)})
			if err != nil {
				return err
			}
			verb := "Updated"
			if result.Created {
				verb = "Added"
			}
			if !result.Active {
				a.note("This owner is inactive; `gatepost owner activate` lets them hold tokens again.")
			}
			return a.answer(result, "%s owner %s: %s <%s>, %s.", verb, result.ID, result.Name, result.Email, result.Role)
		}),
	}
	cmd.Flags().StringVar(&name, "name", "", "the owner's `name`")
	cmd.Flags().StringVar(&email, "email", "", "the owner's email `address`")
	cmd.Flags().StringVar(&role, "role", "", "any `role` of the app; the admin roles are "+strings.Join(a.profile.AdminRoles, ", "))
	completeFlag(cmd, "role", completeWords(a.profile.AdminRoles...))
	return cmd
}

// ownerSwitch is a command that changes an owner's state and takes no flags.
func (a *app) ownerSwitch(name, short string, change func(*identity.Service, context.Context, caller.Caller, string) (identity.ChangedOwner, error)) *cobra.Command {
	return &cobra.Command{
		Use: name + " ID", Short: short, Example: "  gatepost owner " + name + " 7",
		RunE: a.scoped(func(ctx context.Context, ws *workspace, args []string) error {
			result, err := change(ws.Identity, ctx, ws.by, args[0])
			if err != nil {
				return err
			}
			if result.Active {
				return a.answer(result, "Activated owner %s (%s). Revoked tokens stay revoked.", result.ID, result.Name)
			}
			return a.answer(result, "Deactivated owner %s (%s). Tokens revoked: %d.", result.ID, result.Name, result.Revoked)
		}),
	}
}

func (a *app) ownerResetSSO() *cobra.Command {
	return &cobra.Command{
		Use: "reset-sso ID", Short: "Let an admin sign in with another account of the identity provider",
		Long: `An admin is bound to the provider's account with which they first signed in by single sign-on.
This removes that bond and ends their sessions. The next account that signs in with their email is bound instead.`,
		Example: `  gatepost owner reset-sso 7`,
		RunE: a.scoped(func(ctx context.Context, ws *workspace, args []string) error {
			owner, err := ws.Identity.ResetSignOn(ctx, ws.by, args[0])
			if err != nil {
				return err
			}
			return a.answer(owner, "Owner %s (%s) is bound to no account of the identity provider now.", owner.ID, owner.Name)
		}),
	}
}

func (a *app) ownerList() *cobra.Command {
	var q identity.OwnerQuery
	cmd := &cobra.Command{
		Use: "list", Short: "List owners by name", Args: arguments,
		Example: `  gatepost owner list --search @example.com`,
	}
	cmd.RunE = a.scoped(func(ctx context.Context, ws *workspace, _ []string) error {
		return list[identity.OwnerInfo, identity.OwnerInfo]{
			fetch: func(p listing.Paging) (listing.Page[identity.OwnerInfo], error) {
				q.Paging = p
				return ws.Identity.Owners(ctx, ws.by, q)
			},
			view:     listing.Same[identity.OwnerInfo],
			columns:  []string{"ID", "NAME", "EMAIL", "ROLE", "STATUS", "TOKENS"},
			row:      ownerRow,
			empty:    "No owners in workspace " + a.workspace + ". Add one with `gatepost owner set ID --name N --email E --role R`.",
			filtered: q != identity.OwnerQuery{},
		}.print(a, cmd)
	})
	cmd.Flags().StringVar(&q.Search, "search", "", "only owners with this id, or this `text` in their name or email")
	addLimitFlag(cmd)
	return cmd
}

func ownerRow(o identity.OwnerInfo) []string {
	status := "inactive"
	if o.Active {
		status = "active"
	}
	return []string{o.ID, o.Name, o.Email, o.Role, status, count(o.Tokens)}
}
