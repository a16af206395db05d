// Package run has most of the commands under "Everyday commands" in the help. Start with run.go.
package run

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/progress"
	"github.com/belay-hpc/belay/cmd/belay/cli/submission"
)

// Run is `belay run`.
func Run(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "run [FILE|WORKFLOW]", Short: "Start a workflow and follow it to its end", Args: cobra.MaximumNArgs(1),
		Long: `Start a workflow and follow it to its end. It runs on if you leave.

Given a file, it starts a new workflow and runs every job. To keep finished work,
add --resume, or set resume: true in the file or the configuration.
Given an existing workflow, it goes on from where that is, even after a cancel.

Exits 0 if every job completed, 1 if not, 2 for bad input, and 3 if only
pending_failed jobs hold the workflow up.`,
		Example: "  belay run examples/diamond.yaml\n  belay run sweep.yaml --recover --max-parallel-jobs 4",
	}
	flags := submission.AddFlags(a, cmd)
	flags.AddHereFlag(cmd)
	flags.AddResumeFlags(cmd)
	return following(a, cmd, func(ctx context.Context, args []string) (*submission.Started, error) {
		return submission.Start(ctx, a, args, flags)
	})
}

// following makes cmd follow the workflow that it starts, if it starts one.
func following(a *cli.App, cmd *cobra.Command, start func(context.Context, []string) (*submission.Started, error)) *cobra.Command {
	return a.Calling(cmd, func(ctx context.Context, args []string) error {
		interrupts := progress.CatchInterrupts()
		started, err := start(ctx, args)
		if err != nil || started == nil {
			return err
		}
		follower := progress.NewFollower(a, started.WorkflowID, false)
		follower.Since = started.At
		return follower.Follow(cmd.Context(), interrupts)
	})
}

// Submit is `belay submit`.
func Submit(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "submit [FILE|WORKFLOW]", Short: "Start a workflow and return at once", Args: cobra.MaximumNArgs(1),
		Long:    "Start a workflow and return at once. A workflow with schedule_nodes actions\ngoes to Slurm, unless its file or --executor names another executor.",
		Example: "  belay submit sweep.yaml --recover\n  belay -f json submit sweep.yaml --executor none",
	}
	flags := submission.AddFlags(a, cmd)
	flags.AddHereFlag(cmd)
	flags.AddResumeFlags(cmd)
	flags.UseSchedulers = true
	return a.Calling(cmd, func(ctx context.Context, args []string) error {
		submitted, err := submission.Start(ctx, a, args, flags)
		if err != nil || flags.DryRun {
			return err
		}
		return submission.PrintStarted(a, submitted.WorkflowID)
	})
}
