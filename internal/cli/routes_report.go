package cli

import (
	"context"

	"github.com/spf13/cobra"

	"gatepost/internal/identity"
)

func (a *app) routesReportCommand() *cobra.Command {
	var reset bool
	cmd := &cobra.Command{
		Use: "report", Short: "List what shadow mode would have refused, and the unmapped routes", Args: arguments,
		Example: `  gatepost routes report
  gatepost routes report --json | jq -r '.suggested_routes[]'
  gatepost routes report --reset   # after fixing the route map`,
		RunE: a.scoped(func(ctx context.Context, ws *workspace, _ []string) error {
			report, err := ws.Identity.ShadowReport(ctx, ws.by)
			if err != nil {
				return err
			}
			if err := a.printShadowReport(report); err != nil || !reset {
				return err
			}
			if err := ws.Identity.ResetShadowReport(ctx, ws.by); err != nil {
				return err
			}
			a.note("The report of workspace %s is now empty.", a.workspace)
			return nil
		}),
	}
	cmd.Flags().BoolVar(&reset, "reset", false, "empty the report after printing it")
	return cmd
}

func (a *app) printShadowReport(report identity.ShadowReport) error {
	if a.json {
		return a.printJSON(report)
	}
	if len(report.Rows) == 0 && report.Overflow == 0 {
		a.note("Nothing to report in workspace %s: no gateway with \"mode shadow\" has seen a refusal or an unmapped route.", a.workspace)
		return nil
	}
	rows := [][]string{{"REQUESTS", "METHOD", "PATH", "ROUTE", "CAUSE", "TOKEN", "LAST SEEN"}}
	for _, r := range report.Rows {
		route, cause, token := "mapped", r.Cause, "-"
		if r.Unmapped {
			route = "unmapped"
		}
		if r.UnknownWorkspace {
			cause += " (unknown workspace)"
		}
		if r.MissingSetting != "" {
			cause += " (its form is not enabled: add " + r.MissingSetting + ")"
		}
		if r.TokenID != nil {
			token = *r.TokenID
		}
		rows = append(rows, []string{count(r.Requests), r.Method, r.Path, route, cause, token, stamp(r.LastSeenAt)})
	}
	if len(report.SuggestedRoutes) > 0 {
		rows = append(rows, nil, []string{"Suggested rules (check each ability):"})
		for _, rule := range report.SuggestedRoutes {
			rows = append(rows, []string{"  " + rule})
		}
	}
	err := a.table(rows)
	if report.Overflow > 0 {
		a.note("warning: %d more requests found no room in the report; fix these and use --reset", report.Overflow)
	}
	return err
}
