package main

import (
	"context"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"
)

func init() { register("", statusCommand) }

func statusCommand(a *app) *cobra.Command {
	return a.onWorkflow(&cobra.Command{
		Use: "status ID", Short: "Show a workflow's progress", Example: "  belay status 1\n  belay -f json status 1",
	}, func(ctx context.Context, id int64, _ []string) error {
		status, err := a.api.GetWorkflowStatus(ctx, id)
		if err != nil {
			return err
		}
		fields := [][2]string{
			{"Workflow", fmt.Sprintf("%d (%s)", id, status.WorkflowName)},
			{"Status", string(status.State)},
			{"Jobs", describeProgress(status)},
			{"Elapsed", elapsed(status)},
			{"Workers", strconv.Itoa(status.ActiveComputeNodes)},
		}
		if status.PendingScheduledNodes+status.ActiveScheduledNodes > 0 {
			fields = append(fields, [2]string{"Allocations", fmt.Sprintf("%d running, %d pending", status.ActiveScheduledNodes, status.PendingScheduledNodes)})
		}
		for _, notice := range status.Notices {
			fields = append(fields, [2]string{"Notice", notice})
		}
		return a.printFields(status, fields...)
	})
}
