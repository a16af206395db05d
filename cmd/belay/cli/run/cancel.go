package run

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/progress"
)

// Cancel is `belay cancel`.
func Cancel(a *cli.App) *cobra.Command {
	return a.Destroying("Cancel", &cobra.Command{
		Use: "cancel [WORKFLOW]", Short: "Kill a workflow's running jobs and start no more", Example: "  belay cancel\n  belay cancel 1",
	}, func(ctx context.Context, id int64, _ []string) error {
		status, err := a.API.CancelWorkflow(ctx, id)
		if err != nil {
			return err
		}
		if !status.IsCanceled {
			return a.Print(status, "Workflow %d had already ended: %s.", id, progress.Describe(status))
		}
		return a.Print(status, "Workflow %d is canceled: %s.", id, progress.Describe(status))
	})
}
