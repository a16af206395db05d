// Package cluster has the commands under "Clusters and workers" in the help. Start with commands.go.
package cluster

import (
	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
)

// Workers is `belay workers`.
func Workers(a *cli.App) *cobra.Command {
	return cli.Group("workers", "List workers", workersListCommand(a))
}

// Allocations is `belay allocations`.
func Allocations(a *cli.App) *cobra.Command {
	return cli.Group("allocations", "List the batch jobs, containers and processes that run workers", allocationsListCommand(a))
}

// Executors is `belay executors`.
func Executors(a *cli.App) *cobra.Command {
	return cli.Group("executors", "List executors such as local and slurm, and resume paused ones", executorsListCommand(a), executorsResumeCommand(a))
}

// Plugins is `belay plugins`.
func Plugins(a *cli.App) *cobra.Command {
	return cli.Group("plugins", "List and check executor plugins", pluginsListCommand(a), pluginsCheckCommand(a))
}

// HPC is `belay hpc`.
func HPC(a *cli.App) *cobra.Command {
	return cli.Group("hpc", "See and write site profiles",
		hpcDetectCommand(a), hpcListCommand(a), hpcShowCommand(a), hpcGenerateCommand(a))
}

// Slurm is `belay slurm`.
func Slurm(a *cli.App) *cobra.Command {
	return cli.Group("slurm", "Write a workflow's Slurm schedulers", slurmGenerateCommand(a), slurmRegenerateCommand(a))
}

// Remote is `belay remote`.
func Remote(a *cli.App) *cobra.Command {
	return cli.Group("remote", "Run a workflow's workers on other hosts over SSH",
		remoteAddCommand(a), remoteRemoveCommand(a), remoteListCommand(a), remoteRunCommand(a), remoteStatusCommand(a),
		remoteStopCommand(a))
}
