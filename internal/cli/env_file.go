package cli

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"gatepost/internal/cli/envfile"
)

// envFile is the file that --env-file names.
type envFile struct {
	// flag is what cobra parsed, and loaded is the file that was read before that.
	flag, loaded string
}

// loadEnvFile adds the variables of --env-file to the environment. It runs before the
// flags are parsed, because the file may name the profile that the commands are built from.
//
// A variable that has a value already wins over the file, as it does with Caddy's --envfile.
// So a command and the services agree when they are started from the same shell.
func (a *app) loadEnvFile(args []string) error {
	if a.envFile.loaded = flagValue(args, "--env-file"); a.envFile.loaded == "" {
		return nil
	}
	variables, err := envfile.Read(a.envFile.loaded)
	if err != nil {
		if strings.HasPrefix(args[0], cobra.ShellCompRequestCmd) {
			return nil // the file's name may be what is being typed
		}
		return fmt.Errorf("--env-file %w", err)
	}
	a.warnOfOverrides(a.envFile.loaded, variables)
	inherited := a.Getenv
	a.Getenv = func(name string) string {
		if value := inherited(name); value != "" {
			return value
		}
		return variables[name]
	}
	return nil
}

// warnOfOverrides names the settings for which the environment wins over a file's other value.
func (a *app) warnOfOverrides(path string, variables map[string]string) {
	for _, name := range slices.Sorted(maps.Keys(variables)) {
		if value := a.Getenv(name); value != "" && value != variables[name] && strings.HasPrefix(name, "GATEPOST_") {
			a.note("warning: %s is set in this shell and overrides the different value in %s; to use the file's value, run `unset %s`", name, path, name)
		}
	}
}

// checkEarlyFlag compares what cobra parsed for a flag with what flagValue found before that.
// They differ if the flag turned out to be another flag's value.
func checkEarlyFlag(cmd *cobra.Command, flag, parsed, found string) error {
	if parsed != found && !cmd.DisableFlagParsing {
		return usageError(cmd, fmt.Errorf("the flag before %s has no value", flag))
	}
	return nil
}

// flagValue returns the last value that a flag has in args, without parsing the other flags.
func flagValue(args []string, flag string) (value string) {
	for i := 0; i < len(args) && args[i] != "--"; i++ {
		if joined, ok := strings.CutPrefix(args[i], flag+"="); ok {
			value = joined
		} else if args[i] == flag && i+1 < len(args) {
			value = args[i+1]
		}
	}
	return value
}
