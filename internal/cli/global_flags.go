package cli

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// The global flags, in the groups in which commands use them. Every command has --json and --env-file.
const (
	connects = "profile redis-url prefix "
	reads    = connects + "workspace "
	writes   = reads + "min-replicas "
	keyed    = "secret-key "
	sends    = "allow-cidr allow-http "
)

// globalFlagsOf names the global flags that each command uses. A group of commands, such
// as token, has those of all its commands.
var globalFlagsOf = map[string]string{
	"admin": writes + keyed + sends, "relay": connects + keyed + sends, "listen": writes + keyed, "doctor": connects + keyed,
	"backup": connects, "restore": connects + "min-replicas " + keyed, "rekey": connects + "min-replicas " + keyed,
	"audit": reads, "publish": writes, "events set-aside": reads, "workspace list": connects,
	"init":   "redis-url prefix workspace min-replicas " + keyed + sends,
	"keygen": "", "version": "", "routes from-openapi": connects, "routes report": writes,
	"profile show": connects, "profile store": connects + "min-replicas",

	"owner list": reads, "owner show": reads, "owner create": writes, "owner invite": writes,
	"owner set": writes, "owner activate": writes, "owner deactivate": writes,
	"owner import": writes, "owner login-link": writes, "owner reset-sso": writes,

	"token list": reads, "token show": reads, "token explain": reads, "token mint": writes, "token import": writes,
	"token edit": writes, "token rotate": writes, "token revoke": writes, "token suspend": writes, "token resume": writes,

	"webhook list": reads, "webhook show": reads, "webhook deliveries": reads, "webhook delivery": reads, "webhook storage": reads,
	"webhook add": writes + keyed + sends, "webhook edit": writes + keyed + sends,
	"webhook secret": writes + keyed, "webhook rotate-secret": writes + keyed,
	"webhook pause": writes, "webhook resume": writes, "webhook delete": writes,
	"webhook test": writes, "webhook replay": writes, "webhook recover": writes,
}

// commandName leaves out the program's name, as in "token mint".
func commandName(cmd *cobra.Command) string {
	return strings.TrimPrefix(cmd.CommandPath(), "gatepost ")
}

// ignores reports whether a command does nothing with a global flag.
func ignores(cmd *cobra.Command, flag *pflag.Flag) bool {
	if flag.Name == "json" || flag.Name == "env-file" || slices.Contains(strings.Fields(globalFlagsOf[commandName(cmd)]), flag.Name) {
		return false
	}
	return !slices.ContainsFunc(cmd.Commands(), func(sub *cobra.Command) bool { return !ignores(sub, flag) })
}

// hideIgnoredFlags keeps them out of a command's help.
func hideIgnoredFlags(cmd *cobra.Command) {
	cmd.Root().PersistentFlags().VisitAll(func(flag *pflag.Flag) { flag.Hidden = ignores(cmd, flag) })
}

// warnOfIgnoredFlags does not refuse them, as a script may pass the same flags to every command.
func (a *app) warnOfIgnoredFlags(cmd *cobra.Command) {
	cmd.Root().PersistentFlags().VisitAll(func(flag *pflag.Flag) {
		switch {
		case !flag.Changed || !ignores(cmd, flag) || cmd.Name() == "help":
		case flag.Name == "allow-cidr" && cmd.Parent() != nil && cmd.Parent().Name() == "token":
			a.note("warning: --allow-cidr is for webhooks, and does NOT limit where a token may be used; for that, mint a token with --allowlist")
		default:
			a.note("warning: `%s` ignores --%s", cmd.CommandPath(), flag.Name)
		}
	})
}
