package cli

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"gatepost/internal/base/field"
	"gatepost/internal/identity/access"
	"gatepost/internal/redisdb"
)

// flagOfField holds the fields whose flag has another name.
var flagOfField = map[string]string{
	"abilities": "ability", "events": "event", "expires_at": "expires", "owner_id": "owner",
	"headers": "header", "secret": "secret-stdin",
}

// longWord matches what could be a token without its prefix, or the start of one.
var longWord = regexp.MustCompile(`[0-9A-Za-z]{20}`)

func usageError(cmd *cobra.Command, err error) error {
	return fmt.Errorf("%w; see `%s --help`", err, cmd.CommandPath())
}

// flagError also helps with the one flag that gatepost-caddy spells differently.
func flagError(cmd *cobra.Command, err error) error {
	if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok && unknown.GetSpecifiedName() == "envfile" {
		err = fmt.Errorf("%w (did you mean --env-file?)", err)
	}
	return usageError(cmd, err)
}

// report prints one line for each thing that is wrong.
func (a *app) report(ctx context.Context, args []string, cmd *cobra.Command, err error) {
	if longWord.MatchString(err.Error()) {
		a.glanceAtStored(ctx, args) // for its token prefix
	}
	lines := strings.Split(err.Error(), "\n")
	for i, line := range lines {
		for _, bad := range field.Errors(err) {
			if line == bad.Error() {
				lines[i] = a.inputName(cmd, bad.Field) + ": " + bad.Message
			}
		}
		a.note("gatepost: %s", a.redact(lines[i]))
	}
	switch {
	case errors.Is(err, redisdb.ErrUnreplicated):
		a.note("Fix the replicas, then check the change and repeat it if it is a revoke.")
	case errors.Is(err, redisdb.ErrUnconfirmed), errors.Is(err, redisdb.ErrUndone):
		a.note("Do not rely on the change yet. Run the command again when Redis has one primary and its replicas have caught up.")
	case errors.Is(err, redisdb.ErrSlotMoving):
		a.note("Run the command again when the move has finished. If it has stalled, `redis-cli --cluster fix` finishes it.")
	case errors.Is(err, redisdb.ErrFull):
		a.note("Raise Redis's maxmemory, or delete a subscription with a large backlog. Revoking still works.")
	case errors.Is(err, redisdb.ErrUnavailable) && strings.Contains(err.Error(), "NOPERM"):
		a.note("The Redis user may not do this. Use the admin user, and the --prefix that its rules were made for.")
	case errors.Is(err, redisdb.ErrUnavailable):
		a.note("Check that Redis is running and that --redis-url or GATEPOST_REDIS_URL names it.")
	}
}

// inputName returns the flag, variable or argument that a field came from.
func (a *app) inputName(cmd *cobra.Command, name string) string {
	flagName, ok := flagOfField[name]
	if !ok {
		flagName = strings.ReplaceAll(name, "_", "-")
	}
	if name == "allowlist" && !cmd.Flags().Changed("allowlist") {
		flagName = "cidr"
	}
	flag := cmd.Flags().Lookup(flagName)
	if flag == nil {
		return strings.ToUpper(name)
	}
	for _, variable := range flag.Annotations[envAnnotation] {
		if !flag.Changed && a.Getenv(variable) != "" {
			return variable
		}
	}
	return "--" + flagName
}

// redact hides a token, a signing secret or a Redis password that was typed in
// the wrong place, because errors quote their input and end up in CI logs.
func (a *app) redact(text string) string {
	if kept := a.stored.profile; kept != nil {
		text = regexp.MustCompile(kept.SecretPattern()).ReplaceAllString(text, "${1}[hidden]")
	} else if a.stored.err != nil { // the prefix is unknown, so go by the length
		text = regexp.MustCompile(fmt.Sprintf(`[0-9A-Za-z]{%d,}`, access.SecretChars)).ReplaceAllString(text, "[hidden]")
	}
	secret := regexp.MustCompile(a.profile.SecretPattern() + `|(rediss?(?:\+\w+)?://)[^\s"]*@`)
	return secret.ReplaceAllStringFunc(text, func(found string) string {
		if strings.HasSuffix(found, "://user:password@") { // the example in a message about the URL
			return found
		}
		return secret.ReplaceAllString(found, "${1}${2}[hidden]")
	})
}
