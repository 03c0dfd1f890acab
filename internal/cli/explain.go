package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"gatepost/internal/base/field"
	"gatepost/internal/base/textfile"
	"gatepost/internal/identity/access"
	"gatepost/internal/identity/explain"
)

const maxTokenInput = 64 << 10

func (a *app) tokenExplain() *cobra.Command {
	var q explain.Question
	var caddyfile string
	cmd := &cobra.Command{
		Use: "explain", Short: "Say whether a request would pass, and why",
		Long: `Say whether a request would pass, by which rule and check, and how to fix a refusal.
The token comes from standard input, or from --id. This counts as no use of it.
To try another form than Bearer, give the whole header, such as "X-Api-Key: TOKEN".
The rules are those of the running gateways, or of --caddyfile. A refusal exits 0 too.`,
		Example: `  echo "$TOKEN" | gatepost token explain --method POST --path /api/v1/users --address 203.0.113.7
  gatepost token explain --id tok_… --path /api/v1/users --caddyfile Caddyfile --json`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 { // not quoted, as it may well be the token
				return usageError(cmd, errors.New("explain takes no arguments: give the token on standard input"))
			}
			return nil
		},
		RunE: a.scoped(func(ctx context.Context, ws *workspace, _ []string) (err error) {
			if caddyfile != "" {
				if q.Maps, err = explain.ReadCaddyfile(ctx, caddyfile, a.profile); err != nil {
					return err
				}
			}
			if q.Header, err = a.readToken(q.TokenID); err != nil {
				return err
			}
			answer, err := explain.Ask(ctx, ws.DB, a.profile, ws.by, q)
			if err != nil {
				return err
			}
			return a.details(answer, verdictRows(answer.Verdicts))
		}),
	}
	flags := cmd.Flags()
	flags.StringVar(&q.Method, "method", "GET", "the request's `method`")
	flags.StringVar(&q.Path, "path", "", "the request's `path`, as the gateway's handler sees it (required)")
	flags.StringVar(&q.Address, "address", "", "the client's IP `address`, which matters to a token with an allowlist")
	flags.StringVar(&q.TokenID, "id", "", "the token's `ID`, in place of standard input")
	flags.StringVar(&caddyfile, "caddyfile", "", "take the rules from this `file` in place of the running gateways")
	completeFlag(cmd, "method", completeWords("GET", "POST", "PUT", "PATCH", "DELETE"))
	completeFlag(cmd, "id", a.tokenIDs())
	completeFlag(cmd, "caddyfile", cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault))
	return cmd
}

// readToken takes a token, or the header around one, from standard input, unless
// there is an id. Its errors quote neither.
func (a *app) readToken(id string) (http.Header, error) {
	header := http.Header{}
	if id != "" {
		if !strings.HasPrefix(id, access.TokenIDPrefix) {
			return nil, field.Errorf("id", "must be the token's id, which starts with %s; give the token itself on standard input", access.TokenIDPrefix)
		}
		return header, nil
	}
	text, err := a.secretInput()
	if err != nil {
		return nil, fmt.Errorf("standard input: %w", err)
	}
	switch words := strings.Fields(string(text)); {
	case len(words) == 0:
	case len(words) == 1:
		header.Set("Authorization", "Bearer "+words[0])
	case strings.HasSuffix(words[0], ":") && len(words) <= 3:
		header.Set(strings.TrimSuffix(words[0], ":"), strings.Join(words[1:], " "))
	case strings.EqualFold(words[0], "Bearer") && len(words) == 2:
		header.Set("Authorization", "Bearer "+words[1])
	default:
		return nil, errors.New("standard input: must hold one token or one header, but has several words or lines")
	}
	return header, nil
}

// secretInput reads standard input, from a terminal one line that is not shown.
func (a *app) secretInput() ([]byte, error) {
	if file, ok := a.Stdin.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		a.note("Paste the token and press Enter. It is not shown.")
		return term.ReadPassword(int(file.Fd()))
	}
	return textfile.Decode(a.Stdin, maxTokenInput)
}

func verdictRows(verdicts []explain.Verdict) (rows [][]string) {
	add := func(label, text string) {
		if text != "" {
			rows = append(rows, []string{label, text})
		}
	}
	for i, v := range verdicts {
		if i > 0 {
			rows = append(rows, nil)
		}
		add("Result", v.Headline()+" ("+v.Outcome+")")
		if len(verdicts) > 1 && v.Handlers > 0 {
			add("Handlers", strconv.Itoa(v.Handlers))
		}
		add("Rule", cmp.Or(v.Rule, "none"))
		add("Token", v.TokenID)
		add("Check", v.Check)
		add("Cause", v.Cause)
		if v.Status != 0 {
			add("Client gets", strconv.Itoa(v.Status)+" "+v.Message)
		}
		add("Fix", v.Fix)
		for _, note := range v.Notes {
			add("Note", note)
		}
	}
	return rows
}
