package cli

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"gatepost/internal/field"
	"gatepost/internal/openapiroutes"
	"gatepost/internal/textfile"
)

func (a *app) routesFromOpenAPI() *cobra.Command {
	var basePath string
	cmd := &cobra.Command{
		Use: "from-openapi FILE", Short: "Write a route map from an OpenAPI document's security scopes", Args: arguments,
		Long: `Write a routes block from the security scopes of an OpenAPI 3 or Swagger 2 document, in JSON or YAML.
FILE may be - for standard input. No other file or URL is read, and Redis is not needed.
Operations without scopes, and those that one rule cannot express, are listed on standard error.`,
		Example: `  gatepost routes from-openapi openapi.yaml > routes.caddy
  gatepost routes from-openapi openapi.json --base-path /api/v1 --json`,
		ValidArgsFunction: firstArgument(cobra.FixedCompletions([]string{"json", "yaml", "yml"}, cobra.ShellCompDirectiveFilterFileExt)),
		RunE: func(_ *cobra.Command, args []string) error {
			result, err := a.convertOpenAPI(args[0], basePath)
			if err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			return a.showRoutes(result)
		},
	}
	cmd.Flags().StringVar(&basePath, "base-path", "", "the `path` before every operation's, or / for none (default: that of the document's servers)")
	return cmd
}

func (a *app) convertOpenAPI(path, basePath string) (_ *openapiroutes.Result, err error) {
	if strings.Contains(basePath, "//") {
		return nil, fmt.Errorf("--base-path %s must be a path alone, such as /api/v1", field.Quote(basePath))
	}
	var text []byte
	if path == "-" {
		text, err = textfile.Decode(a.Stdin, openapiroutes.MaxDocumentBytes)
	} else {
		text, err = textfile.Read(path, openapiroutes.MaxDocumentBytes)
	}
	if err != nil {
		return nil, err
	}
	return openapiroutes.Convert(text, basePath, a.profile)
}

func (a *app) showRoutes(result *openapiroutes.Result) error {
	if a.json {
		return a.printJSON(result)
	}
	_, err := io.WriteString(a.Stdout, result.Caddyfile())
	for _, note := range result.Notes {
		a.note("note: %s %s", note.Operation, note.Text)
	}
	if missing := result.MissingAbilities; len(missing) > 0 {
		a.note("warning: the gateway will not load these rules until the profile's abilities include %s", strings.Join(missing, ", "))
	}
	return err
}
