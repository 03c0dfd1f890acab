package cli

import (
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"gatepost/internal/ops"
	"gatepost/internal/profile"
	"gatepost/internal/store"
)

// completionTimeout keeps a shell from hanging on a Redis that does not answer.
const completionTimeout = 2 * time.Second

func completeFlag(cmd *cobra.Command, name string, complete cobra.CompletionFunc) {
	if err := cmd.RegisterFlagCompletionFunc(name, complete); err != nil {
		panic(err) // the flag is not defined: a mistake in this package
	}
}

func completeWords(words ...string) cobra.CompletionFunc {
	return cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)
}

// completeCatalogue offers a catalogue's names, also after a comma.
func completeCatalogue(entries []profile.Entry) cobra.CompletionFunc {
	return func(_ *cobra.Command, _ []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
		before := typed[:strings.LastIndex(typed, ",")+1]
		var choices []cobra.Completion
		for _, entry := range entries {
			choices = append(choices, cobra.CompletionWithDesc(before+entry.Name, entry.Description))
		}
		return choices, cobra.ShellCompDirectiveNoFileComp
	}
}

// firstArgument offers nothing once the command has its one argument.
func firstArgument(complete cobra.CompletionFunc) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
		if len(args) > 0 {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return complete(cmd, args, typed)
	}
}

// completeIDs offers the ids, described by name, of the records that fit what is typed.
func completeIDs[T any](a *app, fetch func(context.Context, *ops.Scope, store.Paging) (store.Page[T], error), describe func(T) (id, name string)) cobra.CompletionFunc {
	return func(cmd *cobra.Command, _ []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
		ctx, cancel := context.WithTimeout(cmd.Context(), completionTimeout)
		defer cancel()
		var choices []cobra.Completion
		collect := func(ctx context.Context, scope *ops.Scope, _ []string) error {
			return store.Each(func(p store.Paging) (store.Page[T], error) { return fetch(ctx, scope, p) }, func(record T) error {
				if id, name := describe(record); strings.HasPrefix(id, typed) {
					choices = append(choices, cobra.CompletionWithDesc(id, safe(name)))
				}
				return nil
			})
		}
		if a.readEnvironment(cmd) == nil {
			_ = a.runScoped(ctx, nil, collect, nil) // a prompt is no place for an error
		}
		return choices, cobra.ShellCompDirectiveNoFileComp
	}
}

func (a *app) ownerIDs() cobra.CompletionFunc {
	return completeIDs(a, func(ctx context.Context, scope *ops.Scope, p store.Paging) (store.Page[store.OwnerInfo], error) {
		return scope.Owners(ctx, store.OwnerQuery{Paging: p})
	}, func(o store.OwnerInfo) (string, string) { return o.ID, o.Name })
}

func (a *app) tokenIDs() cobra.CompletionFunc {
	return completeIDs(a, func(ctx context.Context, scope *ops.Scope, p store.Paging) (store.Page[store.TokenInfo], error) {
		return scope.Tokens(ctx, store.TokenQuery{Paging: p})
	}, func(t store.TokenInfo) (string, string) { return t.ID, t.Name })
}

func (a *app) subscriptionIDs() cobra.CompletionFunc {
	return completeIDs(a, func(ctx context.Context, scope *ops.Scope, p store.Paging) (store.Page[store.SubscriptionInfo], error) {
		return scope.Subscriptions(ctx, p)
	}, func(s store.SubscriptionInfo) (string, string) { return s.ID, s.Name })
}

// catalogueHelp lists a catalogue for a command's help.
func catalogueHelp(title string, entries []profile.Entry) string {
	text := "\n\n" + title + ":"
	for _, entry := range entries {
		text += "\n  " + entry.Name + strings.Repeat(" ", max(2, 26-len(entry.Name))) + entry.Description
	}
	return text + "\n  '*'" + strings.Repeat(" ", 23) + "All of them, and any added later"
}
