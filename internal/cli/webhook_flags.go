package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"gatepost/internal/base/field"
	"gatepost/internal/base/textfile"
	"gatepost/internal/profile"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/message"
)

// addSubscriptionFlags returns a function that reads the flags once they are
// parsed. A flag that was left out gives a nil field.
func (a *app) addSubscriptionFlags(cmd *cobra.Command) func() (webhooks.Patch, error) {
	flags := cmd.Flags()
	flags.String("name", "", "a `name` that says what the subscription is for")
	flags.String("url", "", "the receiver's HTTPS `URL`")
	flags.String("retry", "", "the `waits` before each retry, such as 5s,1m,30m; standard spans about a day (at first none)")
	flags.String("max-in-flight", "", fmt.Sprintf("the most attempts at one time: a `number` up to %d, or none for the usual %d", webhooks.MaxInFlight, webhooks.DefaultInFlight))
	flags.String("rate-limit", "", "the most attempts: a `rate` such as 10/s or 100/m, or none")
	flags.String("pause-after", "", "pause the subscription after this `duration` of nothing but failure, or none")
	ordered := flags.Bool("ordered", false, "send one event at a time, in publish order; --ordered=false turns it off")
	events := flags.StringArray("event", nil, "an `event` or pattern to send; repeats or takes commas")
	headers := flags.StringArray("header", nil, "a request `header` as 'Name: value', or @FILE with one a line, which ps cannot show; repeats")
	completeFlag(cmd, "event", completeCatalogue(a.eventsAndPatterns()))
	completeFlag(cmd, "retry", completeWords(webhooks.StandardRetryName, webhooks.None))
	cmd.Long += catalogueHelp("Events", a.eventsAndPatterns())
	cmd.Args = argumentsBesideHeaders
	return func() (in webhooks.Patch, err error) {
		in = webhooks.ParsePatch(given(cmd))
		if flags.Changed("ordered") {
			in.Ordered = ordered
		}
		if len(*events) > 0 {
			in.Events = new(splitCommas(*events...))
		}
		if len(*headers) > 0 {
			in.Headers = new([]string)
			*in.Headers, err = headerLines(*headers)
		}
		return in, err
	}
}

func (a *app) eventsAndPatterns() []profile.Entry {
	entries := slices.Clone(a.profile.Events)
	for _, pattern := range webhooks.Patterns(a.profile) {
		entries = append(entries, profile.Entry{Name: pattern, Description: "Every event that starts so, now and later"})
	}
	return entries
}

// argumentsBesideHeaders does not quote a stray argument, which is likely the
// value of a header that lacks its quotes.
func argumentsBesideHeaders(cmd *cobra.Command, args []string) error {
	if cmd.Flags().Changed("header") && len(args) >= len(strings.Fields(cmd.Use)) {
		return usageError(cmd, errors.New("too many arguments; put each header in quotes, as in --header 'Name: value'"))
	}
	return arguments(cmd, args)
}

// headerLines replaces each @FILE with its lines.
func headerLines(values []string) (lines []string, err error) {
	for _, value := range values {
		path, isFile := strings.CutPrefix(value, "@")
		if !isFile {
			lines = append(lines, value)
			continue
		}
		if strings.Contains(path, ": ") { // a header, whose value no error may quote
			return nil, field.Errorf("headers", "a name cannot start with @; give 'Name: value' or @FILE")
		}
		text, err := textfile.Read(path, 2*message.MaxHeaderBytes) // with room for blank lines
		if text = bytes.TrimSpace(text); err == nil && len(text) == 0 {
			err = errors.New("is empty; write one Name: value a line")
		}
		if err != nil {
			return nil, field.Errorf("headers", "%s: %v", field.Quote(path), err)
		}
		lines = append(lines, strings.Split(string(text), "\n")...)
	}
	return lines, nil
}

// emptyList applies a flag such as --no-events to the list that --event gives.
func emptyList(cmd *cobra.Command, item string, list **[]string) error {
	name := "no-" + item + "s"
	if set, err := cmd.Flags().GetBool(name); !set {
		return err
	}
	if *list != nil {
		return fmt.Errorf("--%s: cannot go with --%s; give one of them", name, item)
	}
	*list = &[]string{}
	return nil
}

// addSecretFlag returns a function that reads the secret, or gives nil without the flag.
func (a *app) addSecretFlag(cmd *cobra.Command) func(context.Context) (*string, error) {
	const limit = 8 * message.MaxSecret // bytes: more than any allowed secret has
	given := cmd.Flags().Bool("secret-stdin", false, "read the signing secret from standard input instead of making one")
	return func(ctx context.Context) (secret *string, err error) {
		if *given {
			var raw []byte
			raw, err = readStdin(ctx, a.Stdin, "secret", limit)
			secret = new(strings.TrimSpace(string(raw)))
		}
		return secret, err
	}
}
