package main

import (
	"context"

	"github.com/spf13/cobra"
)

func init() {
	register("", cancelCommand)
	register("workflows", cancelCommand)
}

func cancelCommand(a *app) *cobra.Command {
	return a.onWorkflow(&cobra.Command{
		Use: "cancel ID", Short: "Kill a workflow's running jobs and start no more", Example: "  belay cancel 1",
	}, func(ctx context.Context, id int64, _ []string) error {
		status, err := a.api.CancelWorkflow(ctx, id)
		if err != nil {
			return err
		}
		if !status.IsCanceled {
			return a.print(status, "Workflow %d had already ended: %s.", id, describeProgress(status))
		}
		return a.print(status, "Workflow %d is canceled: %s.", id, describeProgress(status))
	})
}
