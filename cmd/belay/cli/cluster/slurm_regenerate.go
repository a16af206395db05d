package cluster

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/submission"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func slurmRegenerateCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "regenerate [WORKFLOW]", Short: "Make new Slurm schedulers for the jobs that have yet to run",
		Long: `Make new Slurm schedulers for a workflow's uninitialized, ready and blocked jobs,
in place of its schedule_nodes actions. Jobs with unfinished dependencies get
their allocations when they are ready.`,
		Example: "  belay slurm regenerate 1 --account physics --dry-run\n  belay slurm regenerate 1 --account physics --submit",
	}
	options, launch, flags := addSchedulerFlags(cmd), new(submission.Flags), cmd.Flags()
	var request wire.RegenerateRequest
	submit := flags.Bool("submit", false, "start the workflow on Slurm, and submit the allocations that are not deferred")
	flags.BoolVar(&request.DryRun, "dry-run", false, "list the schedulers, and change nothing")
	flags.Int64SliceVar(&request.IncludeJobIDs, "include-job-ids", nil, "further jobs to plan for, whatever their status")
	flags.BoolVar(&launch.Recover, "recover", false, "with --submit: retry lost jobs, and raise memory and runtime when they run out")
	flags.StringVarP(&launch.OutputDir, "output-dir", "o", "", "with --submit: the folder for logs (default: as before, or output)")
	launch.AddHereFlag(cmd)
	return a.Destroying("Replace the schedule_nodes actions of", cmd, func(ctx context.Context, id int64, _ []string) error {
		if request.SchedulerOptions = *options; *submit {
			start, err := launch.Start(ctx, a)
			if err != nil {
				return err
			}
			request.Start = &start
		} else if launch.Here {
			return cli.BadInput("--here has no effect without --submit")
		}
		done, err := a.API.RegenerateSchedulers(ctx, id, request)
		if err != nil {
			return err
		}
		if done.Submitted {
			submission.SayWhere(ctx, a, id)
		}
		if a.IsJSON() || done.PendingJobs == 0 {
			return a.Print(done, "Workflow %d has no uninitialized, ready or blocked jobs for Slurm, so nothing was changed.", id)
		}
		if err := printSchedulers(a, done.Schedulers); err != nil {
			return err
		}
		what := workflow.Count(len(done.Schedulers), "scheduler") + " for " + workflow.Count(done.PendingJobs, "job")
		switch {
		case done.DryRun:
			return a.Print(done, "\nThis would make %s. Nothing was changed.", what)
		case done.Submitted:
			return a.Print(done, "\nMade %s. Follow them with `belay watch %d`.", what, id)
		default:
			return a.Print(done, "\nMade %s. `belay submit %d --executor slurm` starts them.", what, id)
		}
	})
}
