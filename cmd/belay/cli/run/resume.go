package run

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/submission"
	"github.com/belay-hpc/belay/sdk/wire"
)

// Resume is `belay resume`.
func Resume(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "resume [FILE|WORKFLOW] [FILE]", Short: "Read a workflow's file again, and run only what is new, changed or unfinished", Args: cobra.MaximumNArgs(2),
		Long: `Read a workflow's file again, and run only what is new, changed or unfinished.
It continues the latest workflow that came from FILE in this folder, even if that
is still running. If there is none, it starts one. With no argument, it continues
this folder's latest workflow. After a rename, give the workflow and its new FILE.

A completed job runs again if its command, env, image or list of files changed, if
an input changed or an output is gone, or if a job that it waits for runs again.

Like run, it follows the workflow to its end, and has the same exit codes.`,
		Example: "  belay resume\n  belay resume pipeline.yaml --dry-run",
	}
	flags := submission.AddFlags(a, cmd)
	flags.AddHereFlag(cmd)
	flags.AddDryRunFlag(cmd)
	flags.Resume = true
	return following(a, cmd, func(ctx context.Context, args []string) (*submission.Started, error) {
		return submission.Start(ctx, a, args, flags)
	})
}

// Retry is `belay retry`.
func Retry(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "retry [WORKFLOW] [JOB...]", Short: "Run again what failed, or the named jobs and what follows them",
		Long: `Run again the jobs that failed or were canceled, and the jobs that wait for them.
If you name jobs, those run again, whatever their status. A JOB is a name, an id,
a sweep such as 'align_{sample}', or a pattern such as 'align_*'.

It does not read the workflow's file again; use resume for that. Like run, it
follows the workflow to its end, and has the same exit codes.`,
		Example: "  belay retry\n  belay retry 1 'align_*' --dry-run",
	}
	flags := submission.AddFlags(a, cmd)
	flags.AddHereFlag(cmd)
	flags.AddDryRunFlag(cmd)
	return following(a, cmd, func(ctx context.Context, args []string) (*submission.Started, error) {
		target, jobs, err := a.SplitWorkflow(ctx, args)
		if err != nil {
			return nil, err
		}
		return submission.Repeat(ctx, a, target.ID, wire.Repetition{Jobs: jobs}, flags)
	})
}
