package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"gatepost/internal/base/field"
	"gatepost/internal/base/textfile"
	"gatepost/internal/cli/openapi"
	"gatepost/internal/profile"
)

// derivedRoutes is the answer of routes from-openapi.
type derivedRoutes struct {
	*openapi.Result
	// AddedAbilities are those that --add-to-profile wrote to its file.
	AddedAbilities []string `json:"added_abilities"`
}

func (a *app) routesFromOpenAPI() *cobra.Command {
	var options openapi.Options
	var profileFile string
	cmd := &cobra.Command{
		Use: "from-openapi FILE", Short: "Write a route map from an OpenAPI document's scopes or tags", Args: arguments,
		Long: `Write a routes block from an OpenAPI 3 or Swagger 2 document, in JSON or YAML.
FILE may be - for standard input. References to other files and URLs are not followed, and Redis is not needed.

Abilities are named after the document's security scopes. If it has none, use --abilities-from tags:
the tag "Orders" then gives orders:read and orders:write, and an operation without a tag is named after its path.
Operations that get no ability, and those that one rule cannot express, are listed on standard error.

A gateway loads the rules only if its profile lists their abilities. --add-to-profile adds them to a profile's
file and keeps what is in it. A file that does not exist starts as a copy of the profile in force.`,
		Example: `  gatepost routes from-openapi openapi.yaml > routes.caddy
  gatepost routes from-openapi openapi.yaml --abilities-from tags --add-to-profile acme.json > routes.caddy
  gatepost routes from-openapi openapi.json --base-path /api/v1 --json`,
		ValidArgsFunction: firstArgument(cobra.FixedCompletions([]string{"json", "yaml", "yml"}, cobra.ShellCompDirectiveFilterFileExt)),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := checkOpenAPIFlags(options, profileFile); err != nil {
				return err
			}
			if err := a.chooseProfileWithoutRedis(cmd.Context()); err != nil {
				return err
			}
			result, err := a.convertOpenAPI(args[0], options)
			if err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			routes := derivedRoutes{Result: result, AddedAbilities: []string{}}
			if profileFile != "" {
				added, err := profile.AddAbilities(profileFile, result.Abilities, a.profile)
				if err != nil {
					return err
				}
				routes.AddedAbilities, routes.MissingAbilities = append(routes.AddedAbilities, added...), []string{}
			}
			return a.showRoutes(routes, profileFile)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&options.BasePath, "base-path", "", "the `path` before every operation's, or / for none (default: that of the document's servers)")
	flags.StringVar(&options.AbilitiesFrom, "abilities-from", openapi.FromScopes, "the `source` of the abilities' names: scopes or tags")
	flags.StringVar(&profileFile, "add-to-profile", "", "add the rules' abilities to this profile `file`, and create it if need be")
	completeFlag(cmd, "abilities-from", cobra.FixedCompletions([]string{openapi.FromScopes, openapi.FromTags}, cobra.ShellCompDirectiveNoFileComp))
	completeFlag(cmd, "add-to-profile", cobra.FixedCompletions([]string{"json"}, cobra.ShellCompDirectiveFilterFileExt))
	return cmd
}

func checkOpenAPIFlags(options openapi.Options, profileFile string) error {
	switch from := options.AbilitiesFrom; {
	case strings.Contains(options.BasePath, "//"):
		return fmt.Errorf("--base-path %s must be a path alone, such as /api/v1", field.Quote(options.BasePath))
	case from != openapi.FromScopes && from != openapi.FromTags:
		return fmt.Errorf("--abilities-from %s must be scopes or tags", field.Quote(from))
	case strings.HasPrefix(profileFile, "-"): // standard output, or the next flag
		return errors.New("--add-to-profile needs the name of a file, such as acme.json")
	}
	return nil
}

func (a *app) convertOpenAPI(path string, options openapi.Options) (_ *openapi.Result, err error) {
	var text []byte
	if path == "-" {
		text, err = textfile.Decode(a.Stdin, openapi.MaxDocumentBytes)
	} else {
		text, err = textfile.Read(path, openapi.MaxDocumentBytes)
	}
	if err != nil {
		return nil, err
	}
	return openapi.Convert(text, options, a.profile)
}

func (a *app) showRoutes(routes derivedRoutes, profileFile string) error {
	if a.json {
		return a.printJSON(routes)
	}
	_, err := io.WriteString(a.Stdout, routes.Caddyfile())
	for _, note := range routes.Notes {
		a.note("note: %s %s", note.Operation, note.Text)
	}
	for _, warning := range routes.Warnings {
		a.note("warning: %s", warning)
	}
	if missing := routes.MissingAbilities; len(missing) > 0 {
		a.note("warning: the gateway will not load these rules until the abilities of %s include %s; --add-to-profile FILE adds them", a.profile.Origin, strings.Join(missing, ", "))
	}
	if profileFile != "" {
		a.noteAddedAbilities(routes.AddedAbilities, profileFile)
	}
	return err
}

func (a *app) noteAddedAbilities(added []string, profileFile string) {
	if len(added) == 0 {
		a.note("%s has every ability that these rules need.", profileFile)
	} else {
		a.note("Added %s to %s.", strings.Join(added, ", "), profileFile)
	}
	if !sameFile(profileFile, a.loadedProfile) {
		a.note("To use that profile, run `gatepost profile store --profile %s`, or name it in %s for every service and for this command line.", profileFile, profile.Variable)
	} else if len(added) > 0 {
		a.note("Restart the services so that they read the profile again, and run `gatepost profile store` to update the copy in Redis.")
	}
}

func sameFile(path, other string) bool {
	info, err := os.Stat(path)
	otherInfo, otherErr := os.Stat(other)
	return err == nil && otherErr == nil && os.SameFile(info, otherInfo)
}
