package cli

import (
	"cmp"
	"errors"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"gatepost/internal/base/field"
	"gatepost/internal/base/textfile"
	"gatepost/internal/cli/openapi"
	"gatepost/internal/cli/setup"
	"gatepost/internal/identity/access"
	"gatepost/internal/identity/signin"
	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks/secrets"
)

// initFlags are the inputs of `gatepost init`.
type initFlags struct {
	setup.Options
	openAPIFile, adminID, adminEmail string
	// adminIDGiven says that adminID is not just the default.
	adminIDGiven bool
}

func (a *app) initCommand() *cobra.Command {
	var f initFlags
	cmd := &cobra.Command{
		Use: "init DIR", Short: "Set up Gatepost in front of your app",
		Long: `Set up Gatepost in front of your app. It checks Redis, creates the first admin, and writes three files into DIR:

  Caddyfile      runs the gateway, the relay and the admin service in one process
  profile.json   holds your app's token prefix, header names, abilities and events
  gatepost.env   holds the Redis URL and a new secret key; only you can read it

It then prints the command that starts everything, and a link that signs the admin in.
It never overwrites a file, or an installation in Redis. On a terminal it asks for what you leave out.`,
		Example: `  gatepost init shop --name shop --site localhost:8080 --upstream 127.0.0.1:8000 --admin-email you@example.com
  gatepost init shop --name shop --site api.example.com --upstream 127.0.0.1:8000 --admin-email you@example.com --openapi openapi.yaml --shadow`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 && a.onTerminal() {
				return nil
			}
			return arguments(cmd, args)
		},
		ValidArgsFunction: firstArgument(cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs)),
		RunE:              func(cmd *cobra.Command, args []string) error { return a.runInit(cmd, &f, args) },
	}
	flags := cmd.Flags()
	flags.StringVar(&f.Name, "name", "", "your app's short `name`; shop gives tokens that start with shop_ and headers that start with X-Shop-")
	flags.StringVar(&f.Site, "site", "", "the `address` that clients will call: a host name for automatic HTTPS, or one such as localhost:8080 for plain HTTP")
	flags.StringVar(&f.Upstream, "upstream", "", "the `address` at which your app listens, such as 127.0.0.1:8000")
	flags.StringVar(&f.adminEmail, "admin-email", "", "the email `address` with which the first admin signs in")
	flags.StringVar(&f.adminID, "admin-id", "admin", "the first admin's user `id`, which your app receives with their tokens")
	flags.StringVar(&f.openAPIFile, "openapi", "", "take the routes and abilities from this OpenAPI `file`, in JSON or YAML")
	flags.StringVar(&f.OpenAPI.AbilitiesFrom, "abilities-from", "", "with --openapi, the `source` of the abilities' names: scopes or tags (default: scopes if the document has any)")
	flags.StringVar(&f.OpenAPI.BasePath, "base-path", "", "with --openapi, the `path` before every operation's (default: that of the document's servers)")
	flags.BoolVar(&f.Shadow, "shadow", false, "start in shadow mode, which forwards every request and only reports what it would refuse")
	flags.StringVar(&f.AdminListen, "admin-listen", signin.DefaultAdminAddr, "the `address` of the admin pages and API")
	flags.StringVar(&f.RelayListen, "relay-listen", DefaultRelayAddr, "the `address` of the relay's metrics and probes")
	completeFlag(cmd, "openapi", cobra.FixedCompletions([]string{"json", "yaml", "yml"}, cobra.ShellCompDirectiveFilterFileExt))
	completeFlag(cmd, "abilities-from", completeWords(openapi.FromScopes, openapi.FromTags))
	return cmd
}

// runInit checks all that it can before it writes anything. On a terminal it checks the
// directory and Redis first, so that nobody answers its questions in vain.
func (a *app) runInit(cmd *cobra.Command, f *initFlags, args []string) error {
	ctx := cmd.Context()
	f.adminIDGiven = cmd.Flags().Changed("admin-id")
	if len(args) > 0 {
		f.Dir = args[0]
		if err := setup.CheckDir(f.Dir); err != nil {
			return err
		}
	}
	if err := f.requireAnswers(); err != nil && !a.onTerminal() {
		return usageError(cmd, err)
	}
	db, err := redisdb.Open(a.redis)
	if err != nil {
		return err
	}
	defer db.Close()
	warnings, err := a.checkNewRedis(ctx, db)
	if err != nil {
		return err
	}
	if err := a.askForMissing(ctx, f); err != nil {
		return err
	}
	plan, err := a.planInit(f)
	if err != nil {
		return err
	}
	plan.Warnings = append(plan.Warnings, warnings...)
	return a.install(ctx, db, f, plan)
}

func (a *app) planInit(f *initFlags) (*setup.Plan, error) {
	var documentErr, settingsErr error
	f.Document, documentErr = a.readInitDocument(f)
	f.Settings, settingsErr = a.initSettings()
	if a.redis.Prefix != redisdb.DefaultPrefix {
		f.Prefix = a.redis.Prefix
	}
	if a.workspace != field.DefaultWorkspace {
		f.Workspace = a.workspace
	}
	plan, err := setup.NewPlan(f.Options)
	return plan, errors.Join(err, documentErr, settingsErr, checkAdminEmail(f.adminEmail), checkAdminID(f.adminID))
}

// readInitDocument returns nil without --openapi.
func (a *app) readInitDocument(f *initFlags) (text []byte, err error) {
	switch f.openAPIFile {
	case "":
		if f.OpenAPI != (openapi.Options{}) {
			return nil, errors.New("--abilities-from and --base-path say how to read an OpenAPI document; name one with --openapi")
		}
		return nil, nil
	case "-":
		text, err = textfile.Decode(a.Stdin, openapi.MaxDocumentBytes)
	default:
		if strings.Contains(f.openAPIFile, "://") {
			return nil, field.Errorf("openapi", "takes a file and not a URL; download the document first")
		}
		text, err = textfile.Read(f.openAPIFile, openapi.MaxDocumentBytes)
	}
	if err != nil {
		return nil, field.Errorf("openapi", "%s: %v", f.openAPIFile, err)
	}
	if err := checkOpenAPIFlags(openapi.Options{BasePath: f.OpenAPI.BasePath, AbilitiesFrom: cmp.Or(f.OpenAPI.AbilitiesFrom, openapi.FromScopes)}, ""); err != nil {
		return nil, err
	}
	return append([]byte{}, text...), nil // an empty file is a bad document, not an absent one
}

// initSettings returns the settings for gatepost.env: the Redis URL, the secret key, and those that differ from their defaults.
//
// A secret key that was given is kept. If it came from the shell, it would override a new
// one in the file for as long as that shell lasts, and be missing from the next shell.
func (a *app) initSettings() ([]setup.Setting, error) {
	policy, policyErr := a.policy()
	_, keyErr := secrets.ParseKeyring(a.secretKey)
	settings := []setup.Setting{
		{Variable: "GATEPOST_REDIS_URL", Value: a.redis.URL},
		{Variable: "GATEPOST_SECRET_KEY", Value: cmp.Or(a.secretKey, secrets.NewKey())},
	}
	add := func(variable, value, standard string) {
		if value != standard {
			settings = append(settings, setup.Setting{Variable: variable, Value: value})
		}
	}
	add("GATEPOST_PREFIX", a.redis.Prefix, redisdb.DefaultPrefix)
	add("GATEPOST_WORKSPACE", a.workspace, field.DefaultWorkspace)
	add("GATEPOST_MIN_REPLICAS", strconv.Itoa(a.redis.MinReplicas), "0")
	add("GATEPOST_ALLOW_CIDR", strings.Join(splitCommas(a.allowCIDRs...), ","), "")
	add("GATEPOST_ALLOW_HTTP", strconv.FormatBool(policy.AllowHTTP), "false")
	return settings, errors.Join(policyErr, keyErr, field.CheckWorkspace(a.workspace))
}

func checkAdminID(id string) error { return access.CheckOwnerID("admin_id", id) }

func checkAdminEmail(email string) error {
	_, err := access.Owner{ID: "admin", Name: "Admin", Email: email, Role: setup.AdminRole}.Cleaned()
	if bad := field.Errors(err); len(bad) > 0 {
		return field.Errorf("admin_email", "%s", bad[0].Message)
	}
	return err
}
