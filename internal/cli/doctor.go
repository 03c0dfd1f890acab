package cli

import (
	"errors"

	"github.com/spf13/cobra"

	"gatepost/internal/cli/doctor"
	"gatepost/internal/redisdb"
)

func (a *app) doctorCommand() *cobra.Command {
	return &cobra.Command{
		Use: "doctor", Short: "Check Redis, the secret key, the profile, the gateways, the relays and the backlog", Args: arguments,
		Long: `Check Redis, the secret key, the profile, the gateways, the relays, the backlog and webhook storage,
and look for events that go nowhere. Each finding says how to fix what is wrong.
Doctor changes nothing. The exit code is 1 for a failure, and 0 if there are only warnings.`,
		Example: `  gatepost doctor
  gatepost doctor --json | jq '.findings[] | select(.status != "ok")'`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			db, err := redisdb.Open(a.redis)
			if err != nil {
				return err
			}
			defer db.Close()
			report := doctor.Examine(cmd.Context(), db, a.secretKey, a.givenProfile())
			if err := a.details(report, findingRows(report.Findings)); err != nil || report.OK {
				return err
			}
			return errors.New("doctor found a failure")
		},
	}
}

func findingRows(findings []doctor.Finding) (rows [][]string) {
	for _, f := range findings {
		rows = append(rows, []string{string(f.Status), f.Check, f.Detail})
		if f.Fix != "" {
			rows = append(rows, []string{"", "", "Fix: " + f.Fix})
		}
	}
	return rows
}
