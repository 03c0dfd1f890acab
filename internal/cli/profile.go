package cli

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"gatepost/internal/base/field"
	"gatepost/internal/profile"
	"gatepost/internal/profile/stored"
	"gatepost/internal/redisdb"
)

// loadProfile runs before the commands are built, as their help and completion
// list the catalogues. After an error the default profile stays in place.
func (a *app) loadProfile(args []string) error {
	a.loadedProfile = cmp.Or(flagValue(args, "--profile"), a.Getenv(profile.Variable))
	loaded, err := profile.Load(a.loadedProfile)
	if err == nil {
		a.profile = loaded
	} else if len(args) > 0 && strings.HasPrefix(args[0], cobra.ShellCompRequestCmd) {
		return nil // the file's name may be what is being typed
	}
	return err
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
	return group("profile", "Show or store the app's prefixes, roles, abilities and events", a.profileShow(), a.profileStore())
}

func (a *app) profileShow() *cobra.Command {
	return &cobra.Command{
		Use: "show", Short: "Check the profile in force and print it as a file to start from", Args: arguments,
		Long: `Check the profile in force and print it in full, as a file to start from.
It is the file in --profile or GATEPOST_PROFILE, or else the profile stored in Redis, or else the built-in one.`,
		Example: `  gatepost profile show > acme.json
  gatepost profile show --profile acme.json`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := a.chooseProfileWithoutRedis(cmd.Context()); err != nil {
				return err
			}
			a.note("This is %s.", a.profile.Origin)
			a.note("Fingerprint: %s", a.profile.Fingerprint())
			if missing := a.profile.MissingAdminAbilities(); len(missing) > 0 {
				a.note("note: the admin API asks for %s, which this profile lacks; add them to its abilities, or call those operations with a * token",
					strings.Join(missing, ", "))
			}
			return a.printJSON(a.profile)
		},
	}
}

func (a *app) profileStore() *cobra.Command {
	cmd := &cobra.Command{
		Use: "store", Short: "Replace the profile stored in Redis with the given file", Args: arguments,
		Long: `Replace the profile stored in Redis with the file in --profile or ` + profile.Variable + `.
Running services that are given no profile switch to it within a few seconds. Restart those that are given a file.
The app and the webhook receivers must be ready for a new header prefix. Existing tokens keep working.`,
		Example: `  gatepost profile store --profile acme.json`,
	}
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if a.givenProfile() == nil {
			return usageError(cmd, fmt.Errorf("no profile is given: name its file with --profile or %s", profile.Variable))
		}
		return a.connected(cmd.Context(), func(db *redisdb.DB) error { return a.replaceStored(cmd.Context(), db) })
	}
	return cmd
}

func (a *app) replaceStored(ctx context.Context, db *redisdb.DB) error {
	a.workspace = field.DefaultWorkspace // the profile belongs to every workspace
	earlier, err := stored.Replace(ctx, db, a.operator(), a.profile)
	if err != nil {
		return err
	}
	answer := struct {
		Fingerprint string `json:"fingerprint"`
		// Replaced is the fingerprint of the earlier profile, if there was one.
		Replaced string `json:"replaced"`
	}{Fingerprint: a.profile.Fingerprint()}
	inPlace := ""
	if earlier != nil {
		answer.Replaced = earlier.Fingerprint()
		inPlace = ", in place of " + answer.Replaced
	}
	return a.answer(answer, "Stored %s in Redis (%s%s).", a.profile.Origin, answer.Fingerprint, inPlace)
}
