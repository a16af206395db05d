package diagnose

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/progress"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

// Events is `belay events`.
func Events(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "events [WORKFLOW] [JOB]", Short: "Print what has happened in a workflow",
		Example: "  belay events 1\n  belay events 1 train\n  belay events 1 --follow --category server",
	}
	follow := cmd.Flags().Bool("follow", false, "keep printing until the workflow ends")
	category := cmd.Flags().String("category", "", "only these: job for progress, server for what the daemon decided, user for what clients stored")
	cli.CompleteFlag(cmd, "category", wire.CategoryJob, wire.CategoryServer, wire.CategoryUser)
	return a.OnWorkflow(cmd, func(ctx context.Context, id int64, rest []string) error {
		params := client.ListEventsParams{WorkflowID: id, Category: cli.Optional(*category)}
		if len(rest) > 0 {
			job, err := operator.FindJob(ctx, a.API, id, rest[0])
			if err != nil {
				return err
			}
			params.JobID = &job.ID
		}
		return progress.PrintEvents(cmd.Context(), a, params, *follow)
	})
}
