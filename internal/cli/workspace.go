package cli

import (
	"cmp"
	"context"
	"os"
	"os/user"
	"strconv"

	"github.com/spf13/cobra"

	"gatepost/internal/audit"
	"gatepost/internal/base/field"
	"gatepost/internal/caller"
	"gatepost/internal/identity"
	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/secrets"
)

// workspace is the services, with the operator who calls them in one workspace.
type workspace struct {
	by       caller.Caller
	DB       *redisdb.DB
	Identity *identity.Service
	Webhooks *webhooks.Service
	Audit    *audit.Service
}

// action is the body of a command that works in a workspace.
type action func(ctx context.Context, ws *workspace, args []string) error

// scoped runs an action that touches no signing secret, whatever the key is.
func (a *app) scoped(act action) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		return a.runScoped(cmd, nil, a.remembering(cmd, act), args)
	}
}

// keyed runs an action that needs the secret key.
func (a *app) keyed(act action) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		keys, err := secrets.ParseKeyring(a.secretKey)
		if err != nil {
			return err
		}
		return a.runScoped(cmd, keys, a.remembering(cmd, act), args)
	}
}

func (a *app) runScoped(cmd *cobra.Command, keys *secrets.Keyring, act action, args []string) error {
	if ignores(cmd, cmd.Flag("workspace")) { // such as backup, which a mistake in these must not stop
		a.workspace, a.allowCIDRs = field.DefaultWorkspace, nil
	}
	policy, err := a.policy()
	if err := cmp.Or(err, field.CheckWorkspace(a.workspace)); err != nil {
		return err
	}
	return a.connected(cmd.Context(), func(db *redisdb.DB) error {
		if err := a.chooseProfile(cmd, db); err != nil {
			return err
		}
		return a.runIfWorkspaceFits(cmd, &workspace{
			by: a.operator(), DB: db, Identity: identity.NewService(db, a.profile), Audit: &audit.Service{DB: db, Profile: a.profile},
			Webhooks: webhooks.NewService(webhooks.Config{DB: db, Profile: a.profile, Keys: keys, Policy: policy}),
		}, act, args)
	})
}

// connected calls use with a Redis that answers and holds data that this build can read.
func (a *app) connected(ctx context.Context, use func(*redisdb.DB) error) error {
	db, err := redisdb.Open(a.redis)
	if err != nil {
		return err
	}
	defer db.Close()
	for _, warning := range db.Warnings() {
		a.note("gatepost: warning: %s", warning)
	}
	if err := db.Check(ctx); err != nil {
		return err
	}
	return use(db)
}

// operator names the operating system's user and host for the audit log.
func (a *app) operator() caller.Caller {
	name := strconv.Itoa(os.Getuid()) // a container's user often has no name
	if current, err := user.Current(); err == nil {
		name = cmp.Or(current.Username, name)
	}
	host, _ := os.Hostname()
	return caller.Caller{Kind: caller.Operator, Workspace: a.workspace, Name: "cli:" + name, Address: cmp.Or(host, "unknown")}
}
