package cli

import (
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"gatepost/internal/profile"
)

// loadProfile runs before the commands are built, as their help and completion
// list the catalogues. After an error the default profile stays in place.
func (a *app) loadProfile(args []string) error {
	a.loadedProfile = a.Getenv(profile.Variable)
	for i := 0; i < len(args) && args[i] != "--"; i++ {
		if path, ok := strings.CutPrefix(args[i], "--profile="); ok {
			a.loadedProfile = path
		} else if args[i] == "--profile" && i+1 < len(args) {
			a.loadedProfile = args[i+1]
		}
	}
	loaded, err := profile.Load(a.loadedProfile)
	if err == nil {
		a.profile = loaded
	} else if len(args) > 0 && strings.HasPrefix(args[0], cobra.ShellCompRequestCmd) {
		return nil // the file's name may be what is being typed
	}
	return err
}

// checkProfileFlag catches a --profile that turned out to be another flag's value.
func (a *app) checkProfileFlag(cmd *cobra.Command) error {
	if a.profilePath != a.loadedProfile && !cmd.DisableFlagParsing {
		return usageError(cmd, errors.New("the flag before --profile has no value"))
	}
	return nil
}

// adaptExamples puts the profile's names in place of the default one's, so that
// the examples in the help of cmd and its subcommands can be run as they stand.
func (a *app) adaptExamples(root *cobra.Command) {
	standard := profile.Default()
	replacer := strings.NewReplacer(slices.Concat(
		substitutes(standard.Abilities, a.profile.Abilities), substitutes(standard.Events, a.profile.Events))...)
	for pending := []*cobra.Command{root}; len(pending) > 0; pending = append(pending[1:], pending[0].Commands()...) {
		pending[0].Example = replacer.Replace(pending[0].Example)
	}
}

// substitutes pairs each name that the catalogue lacks with one that it has.
func substitutes(standard, catalogue []profile.Entry) (pairs []string) {
	for i, old := range standard {
		if len(catalogue) > 0 && !slices.ContainsFunc(catalogue, func(e profile.Entry) bool { return e.Name == old.Name }) {
			pairs = append(pairs, old.Name, catalogue[i%len(catalogue)].Name)
		}
	}
	return pairs
}

func (a *app) profileCommand() *cobra.Command {
	return group("profile", "Show the app's prefixes, roles, abilities and events", &cobra.Command{
		Use: "show", Short: "Check the profile in force and print it as a file to start from", Args: arguments,
		Long: `Check the profile in force and print it in full, as a file to start from.
Give the same file to every service and to this command line, in GATEPOST_PROFILE.`,
		Example: `  gatepost profile show > acme.json
  gatepost profile show --profile acme.json`,
		RunE: func(*cobra.Command, []string) error {
			a.note("Fingerprint: %s", a.profile.Fingerprint())
			if missing := a.profile.MissingAdminAbilities(); len(missing) > 0 {
				a.note("note: the admin API asks for %s, which this profile lacks; add them to its abilities, or call those operations with a * token",
					strings.Join(missing, ", "))
			}
			return a.printJSON(a.profile)
		},
	})
}
