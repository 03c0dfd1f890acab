package cli

import (
	"context"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"gatepost/internal/base/field"
	"gatepost/internal/base/listing"
	"gatepost/internal/webhooks"
	"gatepost/internal/webhooks/message"
	"gatepost/internal/webhooks/queue"
)

func (a *app) publishCommand() *cobra.Command {
	var event message.Published
	cmd := &cobra.Command{
		Use: "publish EVENT", Short: "Publish an event, as the app does", Args: arguments,
		Example: `  gatepost publish hardware.assigned --data '{"hardware_id":412}'
  gatepost publish user.offboarded --data - --occurred-at 2026-06-07T10:15:30Z < user.json`,
		ValidArgsFunction: firstArgument(completeCatalogue(a.profile.Events)),
		RunE: a.scoped(func(ctx context.Context, ws *workspace, args []string) (err error) {
			if event.Event = args[0]; event.Data == "-" {
				if event.Data, err = readData(ctx, a.Stdin); err != nil {
					return err
				}
			}
			id, err := ws.Webhooks.Publish(ctx, ws.by, event)
			if err != nil {
				return err
			}
			if !a.profile.HasEvent(event.Event) {
				a.note("warning: %s is not an event of %s, so only subscriptions to * or a matching pattern get it", event.Event, a.profile.Origin)
			}
			return a.answer(webhooks.PublishedJSON{ID: id, Event: event.Event}, "Published %s as %s.", event.Event, id)
		}),
	}
	cmd.Flags().StringVar(&event.Data, "data", "", "a `JSON` object of up to 256 KiB, or - for standard input (default {})")
	cmd.Flags().StringVar(&event.OccurredAt, "occurred-at", "", "the event's `time` in RFC 3339 (default now)")
	cmd.Flags().StringVar(&event.ID, "id", "", "your own `ID` for the event; repeats within 24 hours count as one")
	return cmd
}

// readStdin reads up to limit bytes for the named field. It gives up when ctx
// ends, so that Ctrl-C works while a terminal is being read.
func readStdin(ctx context.Context, stdin io.Reader, name string, limit int) ([]byte, error) {
	var raw []byte
	done := make(chan error, 1)
	go func() {
		var err error
		raw, err = io.ReadAll(io.LimitReader(stdin, int64(limit)))
		done <- err
	}()
	select {
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	case err := <-done:
		if err != nil {
			return nil, field.Errorf(name, "reading standard input: %v", err)
		}
		return raw, nil
	}
}

// readData reads an event's data, less the line end that closes a file.
func readData(ctx context.Context, stdin io.Reader) (string, error) {
	raw, err := readStdin(ctx, stdin, "data", message.MaxData+len("\r\n")+1)
	if err != nil {
		return "", err
	}
	switch data := strings.TrimSuffix(strings.TrimSuffix(string(raw), "\n"), "\r"); {
	case data == "":
		return "", field.Errorf("data", "standard input is empty; leave the flag out to send {}")
	case len(data) > message.MaxData:
		return "", field.Errorf("data", "standard input is over the limit of %d bytes (256 KiB)", message.MaxData)
	default:
		return data, nil
	}
}

func (a *app) eventsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "set-aside", Short: "List published entries that broke the rules, newest first", Args: arguments,
		Example: `  gatepost events set-aside --limit 1 --json   # with the data as it was sent`,
	}
	cmd.RunE = a.scoped(func(ctx context.Context, ws *workspace, _ []string) error {
		return list[queue.SetAside, webhooks.SetAsideJSON]{
			fetch: func(p listing.Paging) (listing.Page[queue.SetAside], error) {
				return ws.Webhooks.SetAside(ctx, ws.by, p)
			},
			view:    webhooks.SetAsideOf,
			columns: []string{"TIME", "ENTRY", "EVENT", "REASON"},
			row: func(e webhooks.SetAsideJSON) []string {
				return []string{stamp(e.At), e.EntryID, excerpt(orZero(e.Event)), e.Reason}
			},
			empty: "Nothing has been set aside in workspace " + a.workspace + ".",
		}.print(a, cmd)
	})
	addLimitFlag(cmd)
	return group("events", "Look into the event stream", cmd)
}
