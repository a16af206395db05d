// Command belay runs workflows of shell jobs, and finishes them whatever dies on the way.
// This file lists the commands, and cli has a package for each section of their help.
package main

import (
	"context"
	"os"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/about"
	"github.com/belay-hpc/belay/cmd/belay/cli/admin"
	"github.com/belay-hpc/belay/cmd/belay/cli/cluster"
	"github.com/belay-hpc/belay/cmd/belay/cli/diagnose"
	"github.com/belay-hpc/belay/cmd/belay/cli/inspect"
	"github.com/belay-hpc/belay/cmd/belay/cli/oneliner"
	"github.com/belay-hpc/belay/cmd/belay/cli/run"
)

func main() {
	os.Exit(int(execute(context.Background(), cli.Streams{In: os.Stdin, Out: os.Stdout, Err: os.Stderr}, os.Args[1:])))
}

func execute(ctx context.Context, streams cli.Streams, args []string) cli.ExitCode {
	a := &cli.App{Streams: streams}
	return a.Execute(ctx, commands(a), args)
}

func commands(a *cli.App) *cobra.Command {
	root, workflows := a.Root(), inspect.Workflows(a)
	workflows.AddCommand(run.Status(a), run.Cancel(a))
	cli.AddSection(root, "Everyday commands",
		run.Run(a), run.Resume(a), run.Retry(a), oneliner.Map(a), run.Init(a),
		run.List(a), run.Status(a), run.Logs(a), diagnose.Why(a), run.Watch(a), run.Cancel(a),
		run.Submit(a), oneliner.Exec(a), run.Validate(a), run.UI(a))
	cli.AddSection(root, "When something fails",
		diagnose.Recover(a), diagnose.Triage(a), diagnose.Events(a), diagnose.Doctor(a), diagnose.MCP(a))
	cli.AddSection(root, "Inspect and change",
		workflows, inspect.Jobs(a), inspect.Results(a), inspect.Files(a), inspect.UserData(a), inspect.ResourceRequirements(a),
		inspect.Actions(a), inspect.Schedules(a), inspect.Graph(a), inspect.Reports(a), inspect.ROCrate(a))
	cli.AddSection(root, "Clusters and workers",
		cluster.Worker(a), cluster.Workers(a), cluster.Allocations(a), cluster.Executors(a), cluster.Plugins(a), cluster.Plugin(), cluster.Settle(a),
		cluster.HPC(a), cluster.Slurm(a), cluster.SubmitSlurm(a), cluster.Remote(a))
	cli.AddSection(root, "Operate the daemon",
		admin.Daemon(a), admin.Serve(a), admin.Service(a), admin.Config(a), admin.Backup(a), admin.Restore(a), admin.Prune(a),
		admin.Users(a), admin.AccessGroups(a))
	root.AddCommand(about.Version(a), about.Schema(a), about.OpenAPI(a))
	root.AddCommand(manualCommands()...)
	return root
}
