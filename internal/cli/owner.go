package cli

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"gatepost/internal/base/listing"
	"gatepost/internal/base/nullable"
	"gatepost/internal/caller"
	"gatepost/internal/identity"
	"gatepost/internal/identity/signin"
	"gatepost/internal/profile"
)

func (a *app) ownerCommand() *cobra.Command {
	cmd := group("owner", "Manage the app's users that hold tokens", a.ownerShow(), a.ownerSet(), a.ownerLoginLink(), a.ownerResetSSO(),
		a.ownerSwitch("deactivate", "Deactivate an owner and revoke all their tokens for good", (*identity.Service).DeactivateOwner),
		a.ownerSwitch("activate", "Let an owner hold new tokens again", (*identity.Service).ActivateOwner))
	for _, byID := range cmd.Commands() {
		byID.Args, byID.ValidArgsFunction = arguments, firstArgument(a.ownerIDs())
	}
	cmd.AddCommand(a.ownerCreate(), a.ownerInvite(), a.ownerList(), a.ownerImport())
	return cmd
}

func (a *app) ownerCreate() *cobra.Command {
	return a.savingOwner((*identity.Service).AddOwner, &cobra.Command{
		Use: "create ID", Aliases: []string{"add"}, Short: "Add an owner", Args: arguments,
		Long: `Add an owner under the app's own id for the user. All three flags are required.
It fails if the id is taken. To change an owner, use "gatepost owner set".`,
		Example: `  gatepost owner create 7 --name "IT admin" --email it@example.com --role admin`,
	})
}

func (a *app) ownerSet() *cobra.Command {
	return a.savingOwner((*identity.Service).SetOwner, &cobra.Command{
		Use: "set ID", Short: "Add an owner, or change one",
		Long: `Add an owner under the app's own id for the user, or change one.
A new owner needs all three flags; for an existing one, a flag left out keeps its value.`,
		Example: `  gatepost owner set 7 --name "IT admin" --email it@example.com --role admin
  gatepost owner set 7 --role employee`,
	})
}

// savingOwner gives cmd the flags for an owner's fields, and has it pass them to save.
func (a *app) savingOwner(save func(*identity.Service, context.Context, caller.Caller, string, identity.OwnerPatch) (identity.ChangedOwner, error), cmd *cobra.Command) *cobra.Command {
	var name, email, role string
	cmd.RunE = a.scoped(func(ctx context.Context, ws *workspace, args []string) error {
		result, err := save(ws.Identity, ctx, ws.by, args[0], identity.OwnerPatch{Name: nullable.Of(name), Email: nullable.Of(email), Role: nullable.Of(role)})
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
	})
	cmd.Flags().StringVar(&name, "name", "", "the owner's `name`")
	cmd.Flags().StringVar(&email, "email", "", "the owner's email `address`")
	cmd.Flags().StringVar(&role, "role", "", "any `role` of the app; the admin roles are "+strings.Join(a.profile.AdminRoles, ", "))
	completeFlag(cmd, "role", completeWords(a.profile.AdminRoles...))
	return cmd
}

func (a *app) ownerShow() *cobra.Command {
	return &cobra.Command{
		Use: "show ID", Short: "Show an owner, and how they can sign in", Example: `  gatepost owner show 7`,
		RunE: a.scoped(func(ctx context.Context, ws *workspace, args []string) error {
			o, err := ws.Identity.OwnerAccount(ctx, ws.by, args[0])
			if err != nil {
				return err
			}
			return a.details(o, [][]string{
				{"ID", o.ID}, {"Name", o.Name}, {"Email", o.Email}, {"Role", o.Role}, {"Status", ownerStatus(o.OwnerInfo)},
				{"Tokens", count(o.Tokens) + " not revoked"}, {"Admin pages", waysToSignIn(o, a.profile.Origin)},
			})
		}),
	}
}

func waysToSignIn(o identity.OwnerAccount, roles profile.Origin) string {
	switch {
	case !o.Admin:
		return "cannot sign in; only an active owner with an admin role of " + roles.String() + " can"
	case o.HasPassword && o.BoundToSSO:
		return "has a password, and uses single sign-on"
	case o.HasPassword:
		return "has a password"
	case o.BoundToSSO:
		return "uses single sign-on"
	}
	return "has no password yet; `gatepost owner invite " + o.Email + "` prints a link to set one"
}

func (a *app) ownerInvite() *cobra.Command {
	var who signin.Invitee
	var publicURL string
	cmd := &cobra.Command{
		Use: "invite EMAIL", Short: "Make somebody an admin, and print a one-time link for them", Args: arguments,
		Long: `Make somebody an admin, and print a link with which they sign in once and set a password.
The link works for 3 days, or for 1 hour if they have a password already.
A new owner needs --id and --name. An existing one is found by their email.`,
		Example: `  gatepost owner invite kim@example.com --id 12 --name "Kim Lee"
  gatepost owner invite desk@example.com --role it-admin`,
		RunE: a.scoped(func(ctx context.Context, ws *workspace, args []string) error {
			who.Email = args[0]
			link, err := signin.NewService(ws.DB, a.profile).Invite(ctx, ws.by, who, publicURL)
			if err != nil {
				return err
			}
			a.note("Send this link only to %s (%s). It works once, until %s.", link.Owner.Name, link.Owner.Role, stamp(link.ExpiresAt))
			return a.answer(map[string]string{"url": link.URL, "owner_id": link.Owner.ID, "expires_at": stamp(link.ExpiresAt)}, "%s", link.URL)
		}),
	}
	cmd.Flags().StringVar(&who.ID, "id", "", "the app's own `ID` for the user")
	cmd.Flags().StringVar(&who.Name, "name", "", "a new owner's `name`")
	cmd.Flags().StringVar(&who.Role, "role", "", "the admin `role` for somebody who has none yet (default: the first of "+strings.Join(a.profile.AdminRoles, ", ")+")")
	cmd.Flags().StringVar(&publicURL, "public-url", "", "the admin service's `URL` (default: the one that it last started with)")
	asSettings(cmd.Flags(), "public-url")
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
	return []string{o.ID, o.Name, o.Email, o.Role, ownerStatus(o), count(o.Tokens)}
}

func ownerStatus(o identity.OwnerInfo) string {
	if o.Active {
		return "active"
	}
	return "inactive"
}
