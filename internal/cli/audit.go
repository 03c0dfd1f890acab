package cli

import (
	"context"

	"github.com/spf13/cobra"

	"gatepost/internal/ops"
	"gatepost/internal/store"
	"gatepost/internal/view"
)

func (a *app) auditCommand() *cobra.Command {
	var q store.AuditQuery
	var period periodFlags
	cmd := &cobra.Command{
		Use: "audit", Short: "List who changed what, newest first", Args: arguments,
		Example: `  gatepost audit --action token --since 24h
  gatepost audit --json > audit.json   # the whole log`,
	}
	cmd.RunE = a.scoped(func(ctx context.Context, scope *ops.Scope, _ []string) (err error) {
		if q.Period, err = period.parse(); err != nil {
			return err
		}
		return list[store.AuditEntry, view.AuditEntry]{
			fetch: func(p store.Paging) (store.Page[store.AuditEntry], error) {
				q.Paging = p
				return scope.Audit(ctx, q)
			},
			view:    view.AuditEntryOf,
			columns: []string{"TIME", "ACTOR", "FROM", "ACTION", "TARGET", "DETAIL"},
			row: func(e view.AuditEntry) []string {
				return []string{stamp(e.At), e.Actor, e.Address, e.Action, e.Target, e.Detail}
			},
			empty:    "Nothing has been changed in workspace " + a.workspace + " yet.",
			filtered: q != store.AuditQuery{},
			isLog:    true,
		}.print(a, cmd)
	})
	cmd.Flags().StringVar(&q.Action, "action", "", "only this `action`, such as token.revoked, or all of owner, token or webhook")
	cmd.Flags().StringVar(&q.Actor, "actor", "", "only changes by this `actor`, such as cli:deploy")
	cmd.Flags().StringVar(&q.Target, "target", "", "only changes to the owner, token or subscription with this `ID`")
	completeFlag(cmd, "action", completeWords("owner", "token", "webhook"))
	period.add(cmd)
	addLimitFlag(cmd)
	return cmd
}
