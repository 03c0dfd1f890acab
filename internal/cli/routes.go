package cli

import "github.com/spf13/cobra"

func (a *app) routesCommand() *cobra.Command {
	return group("routes", "Write and try out the gateway's route map", a.routesReportCommand(), a.routesFromOpenAPI())
}
