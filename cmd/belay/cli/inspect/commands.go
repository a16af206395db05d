// Package inspect has the commands under "Inspect and change" in the help. Start with commands.go.
package inspect

import (
	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
)

// Workflows is `belay workflows`.
func Workflows(a *cli.App) *cobra.Command {
	return cli.Group("workflows", "List and manage workflows",
		workflowsListCommand(a), workflowsGetCommand(a), workflowsDeleteCommand(a), createCommand(a), initializeCommand(a),
		archiveCommand(a), exportCommand(a), importCommand(a), resetStatusCommand(a), reinitializeCommand(a),
		syncStatusCommand(a))
}

// Jobs is `belay jobs`.
func Jobs(a *cli.App) *cobra.Command {
	return cli.Group("jobs", "List and inspect jobs",
		jobsListCommand(a), jobsGetCommand(a), jobsUpdateCommand(a), jobsResolveCommand(a))
}

// Results is `belay results`.
func Results(a *cli.App) *cobra.Command {
	return cli.Group("results", "List how attempts ended", resultsListCommand(a))
}

// Actions is `belay actions`.
func Actions(a *cli.App) *cobra.Command {
	return cli.Group("actions", "List what workflows do when their triggers fire", actionsListCommand(a))
}

// Schedules is `belay schedules`.
func Schedules(a *cli.App) *cobra.Command {
	return cli.Group("schedules", "Run workflows at set times",
		schedulesAddCommand(a), schedulesListCommand(a), schedulesRemoveCommand(a))
}

// Reports is `belay reports`.
func Reports(a *cli.App) *cobra.Command {
	return cli.Group("reports", "Report on a workflow's runs", resourcesReportCommand(a))
}

// ROCrate is `belay ro-crate`.
func ROCrate(a *cli.App) *cobra.Command {
	return cli.Group("ro-crate", "Export a workflow's provenance", crateExportCommand(a))
}

// Files is `belay files`.
func Files(a *cli.App) *cobra.Command {
	return fileRecords().group(a, "List and change a workflow's files")
}

// UserData is `belay user-data`.
func UserData(a *cli.App) *cobra.Command {
	return userDataRecords(a.In).group(a, "Read and write a workflow's user data")
}

// ResourceRequirements is `belay resource-requirements`.
func ResourceRequirements(a *cli.App) *cobra.Command {
	return requirementRecords().group(a, "List and change a workflow's resource requirements")
}
