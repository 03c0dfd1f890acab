package cli

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"gatepost/internal/ops"
	"gatepost/internal/store"
	"gatepost/internal/view"
)

func (a *app) ownerCommand() *cobra.Command {
	cmd := group("owner", "Manage the app's users that hold tokens", a.ownerSet(), a.ownerDeactivate(), a.ownerActivate(), a.ownerLoginLink())
	for _, byID := range cmd.Commands() {
		byID.Args, byID.ValidArgsFunction = arguments, firstArgument(a.ownerIDs())
	}
	cmd.AddCommand(a.ownerList(), a.ownerImport())
	return cmd
}

func (a *app) ownerSet() *cobra.Command {
	var in ops.OwnerInput
	cmd := &cobra.Command{
		Use: "set ID", Short: "Add an owner, or change one",
		Long: `Add an owner under the app's own id for the user, or change one.
A new owner needs all three flags; for an existing one, a flag left out keeps its value.`,
		Example: `  gatepost owner set 7 --name "IT admin" --email it@example.com --role admin
  gatepost owner set 7 --role employee`,
		RunE: a.scoped(func(ctx context.Context, scope *ops.Scope, args []string) error {
			in.ID = args[0]
			result, err := scope.SetOwner(ctx, in)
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
			return a.answer(changedOwner(ctx, scope, result), "%s owner %s: %s <%s>, %s.", verb, result.ID, result.Name, result.Email, result.Role)
		}),
	}
	cmd.Flags().StringVar(&in.Name, "name", "", "the owner's `name`")
	cmd.Flags().StringVar(&in.Email, "email", "", "the owner's email `address`")
	cmd.Flags().StringVar(&in.Role, "role", "", "any `role` of the app; the admin roles are "+strings.Join(a.profile.AdminRoles, ", "))
	completeFlag(cmd, "role", completeWords(a.profile.AdminRoles...))
	return cmd
}

func (a *app) ownerDeactivate() *cobra.Command {
	return &cobra.Command{
		Use: "deactivate ID", Short: "Deactivate an owner and revoke all their tokens for good",
		Example: `  gatepost owner deactivate 7`,
		RunE: a.scoped(func(ctx context.Context, scope *ops.Scope, args []string) error {
			result, err := scope.DeactivateOwner(ctx, args[0])
			if err != nil {
				return err
			}
			return a.answer(changedOwner(ctx, scope, result), "Deactivated owner %s (%s). Tokens revoked: %d.", result.ID, result.Name, result.Revoked)
		}),
	}
}

func (a *app) ownerActivate() *cobra.Command {
	return &cobra.Command{
		Use: "activate ID", Short: "Let an owner hold new tokens again",
		Example: `  gatepost owner activate 7`,
		RunE: a.scoped(func(ctx context.Context, scope *ops.Scope, args []string) error {
			result, err := scope.ActivateOwner(ctx, args[0])
			if err != nil {
				return err
			}
			return a.answer(changedOwner(ctx, scope, result), "Activated owner %s (%s). Revoked tokens stay revoked.", result.ID, result.Name)
		}),
	}
}

// changedOwner adds the count of tokens. The change is made, so it is reported
// even if that read fails.
func changedOwner(ctx context.Context, scope *ops.Scope, result store.OwnerResult) view.ChangedOwner {
	info, _ := scope.Owner(ctx, result.ID)
	info.Owner = result.Owner
	return view.ChangedOwner{Owner: view.OwnerOf(info), Created: result.Created, RevokedTokens: result.Revoked}
}

func (a *app) ownerList() *cobra.Command {
	var q store.OwnerQuery
	cmd := &cobra.Command{
		Use: "list", Short: "List owners by name", Args: arguments,
		Example: `  gatepost owner list --search @example.com`,
	}
	cmd.RunE = a.scoped(func(ctx context.Context, scope *ops.Scope, _ []string) error {
		return list[store.OwnerInfo, view.Owner]{
			fetch: func(p store.Paging) (store.Page[store.OwnerInfo], error) {
				q.Paging = p
				return scope.Owners(ctx, q)
			},
			view:     view.OwnerOf,
			columns:  []string{"ID", "NAME", "EMAIL", "ROLE", "STATUS", "TOKENS"},
			row:      ownerRow,
			empty:    "No owners in workspace " + a.workspace + ". Add one with `gatepost owner set ID --name N --email E --role R`.",
			filtered: q != store.OwnerQuery{},
		}.print(a, cmd)
	})
	cmd.Flags().StringVar(&q.Search, "search", "", "only owners with this id, or this `text` in their name or email")
	addLimitFlag(cmd)
	return cmd
}

func ownerRow(o view.Owner) []string {
	status := "inactive"
	if o.Active {
		status = "active"
	}
	return []string{o.ID, o.Name, o.Email, o.Role, status, count(o.Tokens)}
}
