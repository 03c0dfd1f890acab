// Package cli is the gatepost command line. Answers go to standard output;
// errors, warnings and hints go to standard error.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"strings"

	"github.com/spf13/cobra"

	"gatepost/internal/base/buildinfo"
	"gatepost/internal/base/field"
	"gatepost/internal/profile"
	"gatepost/internal/webhooks/secrets"
)

// Process is what a command sees of the world.
type Process struct {
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	Getenv         func(string) string
}

// app is the state of one run.
type app struct {
	Process
	settings
	profile *profile.Profile
	json    bool
	// loadedProfile is the file that profile came from.
	loadedProfile string
	stored        storedProfile
	envFile       envFile
}

// Run runs one command line, given without the program's name, and returns its
// exit code. A service stops cleanly when ctx ends.
func Run(ctx context.Context, args []string, process Process) int {
	a := &app{Process: process, profile: profile.Default()}
	profileErr := a.loadEnvFile(args)
	if profileErr == nil {
		profileErr = a.loadProfile(args)
	}
	if profileErr == nil {
		a.useStoredInHelp(ctx, args)
	}
	root := a.rootCommand()
	if profileErr != nil {
		a.report(ctx, args, root, errors.New(profileErr.Error())) // its fields are not flags
		return 1
	}
	a.adaptExamples(root)
	root.SetArgs(append([]string{}, args...)) // cobra reads os.Args in place of nil
	cmd, err := root.ExecuteContextC(ctx)
	if err != nil {
		a.report(ctx, args, cmd, err)
		return 1
	}
	return 0
}

func (a *app) rootCommand() *cobra.Command {
	root := group("gatepost", "Scoped API tokens and signed webhooks for an existing web app")
	addSection(root, "Management commands:", a.ownerCommand(), a.tokenCommand(), a.webhookCommand(), a.workspaceCommand(), a.auditCommand())
	addSection(root, "Event commands:", a.publishCommand(), a.eventsCommand(), a.listenCommand())
	addSection(root, "Service commands:", a.relayCommand(), a.adminCommand())
	addSection(root, "Setup commands:", a.initCommand(), a.keygenCommand(), a.profileCommand(), a.routesCommand())
	addSection(root, "Maintenance commands:", a.doctorCommand(), a.backupCommand(), a.restoreCommand(), a.rekeyCommand())
	other := addSection(root, "Other commands:", a.versionCommand())
	root.SetHelpCommandGroupID(other)
	root.SetCompletionCommandGroupID(other)
	root.Example = `  gatepost init shop   # asks a few questions, then prints the command that starts everything
  gatepost --env-file shop/gatepost.env token mint --name Reporting --owner admin --ability api:read
  gatepost --env-file shop/gatepost.env webhook add --name Helpdesk --url https://example.com/hook --event '*'`
	root.Version = version()
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetIn(a.Stdin)
	root.SetOut(a.Stdout)
	root.SetErr(a.Stderr)
	root.SetFlagErrorFunc(flagError)
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		a.warnOfIgnoredFlags(cmd)
		return errors.Join(a.readEnvironment(cmd),
			checkEarlyFlag(cmd, "--env-file", a.envFile.flag, a.envFile.loaded), checkEarlyFlag(cmd, "--profile", a.profilePath, a.loadedProfile))
	}
	showHelp := root.HelpFunc()
	root.SetHelpFunc(func(cmd *cobra.Command, args []string) {
		hideIgnoredFlags(cmd)
		showHelp(cmd, args)
	})
	root.CompletionOptions.SetDefaultShellCompDirective(cobra.ShellCompDirectiveNoFileComp)
	root.PersistentFlags().BoolVar(&a.json, "json", false, "print JSON for scripts")
	root.PersistentFlags().StringVar(&a.envFile.flag, "env-file", "", "read settings from this `file`, such as the gatepost.env that init wrote")
	completeFlag(root, "env-file", cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault))
	a.addConnectionFlags(root.PersistentFlags())
	completeFlag(root, "profile", cobra.FixedCompletions([]string{"json"}, cobra.ShellCompDirectiveFilterFileExt))
	completeFlag(root, "workspace", a.completeWorkspaces)
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		if cmd.HasSubCommands() {
			refuseUnknown(cmd)
		}
	}
	return refuseUnknown(root)
}

func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short}
	cmd.AddCommand(commands...)
	return cmd
}

// addSection adds commands that the help lists under a title of their own, and returns the section's id.
func addSection(parent *cobra.Command, title string, commands ...*cobra.Command) string {
	parent.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, cmd := range commands {
		cmd.GroupID = title
	}
	parent.AddCommand(commands...)
	return title
}

// refuseUnknown makes a mistyped subcommand an error. Left alone, cobra prints
// the help and succeeds, which a script would take for a finished revoke.
func refuseUnknown(cmd *cobra.Command) *cobra.Command {
	cmd.Args = cobra.ArbitraryArgs
	cmd.SuggestionsMinimumDistance = 2
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return cmd.Help()
		}
		err := fmt.Errorf("unknown command %s", field.Quote(args[0]))
		if similar := cmd.SuggestionsFor(args[0]); len(similar) > 0 {
			err = fmt.Errorf("%w (did you mean %s?)", err, strings.Join(similar, " or "))
		}
		return usageError(cmd, err)
	}
	return cmd
}

// arguments demands exactly the arguments that the command's Use line names.
func arguments(cmd *cobra.Command, args []string) error {
	switch names := strings.Fields(cmd.Use)[1:]; {
	case len(args) < len(names):
		return usageError(cmd, fmt.Errorf("%s is missing", names[len(args)]))
	case len(args) > len(names):
		return usageError(cmd, fmt.Errorf("unexpected argument %s", field.Quote(args[len(names)])))
	}
	return nil
}

func (a *app) keygenCommand() *cobra.Command {
	return &cobra.Command{
		Use: "keygen", Short: "Print a new value for GATEPOST_SECRET_KEY", Args: arguments,
		Long: `Print a new value for GATEPOST_SECRET_KEY, which encrypts signing secrets in Redis.
Make it once and keep it: without it the relay can sign nothing.`,
		Example: `  export GATEPOST_SECRET_KEY=$(gatepost keygen)`,
		RunE: func(*cobra.Command, []string) error {
			key := secrets.NewKey()
			return a.answer(map[string]string{"secret_key": key}, "%s", key)
		},
	}
}

func (a *app) versionCommand() *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Print the version", Args: arguments,
		Example: `  gatepost version --json`,
		RunE: func(*cobra.Command, []string) error {
			return a.answer(map[string]string{"version": version(), "go": runtime.Version()}, "gatepost %s (%s)", version(), runtime.Version())
		},
	}
}

// version is what the go command stamped from the checkout's tag or commit.
func version() string { return buildinfo.Version() }
