package run

import (
	"context"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/progress"
)

// Status is `belay status`.
func Status(a *cli.App) *cobra.Command {
	return a.OnWorkflow(&cobra.Command{
		Use: "status [WORKFLOW]", Short: "Show a workflow's progress", Example: "  belay status\n  belay status sweep.yaml\n  belay -f json status 1",
	}, func(ctx context.Context, id int64, _ []string) error {
		status, err := a.API.GetWorkflowStatus(ctx, id)
		if err != nil {
			return err
		}
		fields := [][2]string{
			{"Workflow", fmt.Sprintf("%d (%s)", id, status.WorkflowName)},
			{"Status", string(status.State)},
			{"Jobs", progress.Describe(status)},
			{"Elapsed", progress.Elapsed(status)},
			{"Workers", strconv.Itoa(status.ActiveComputeNodes)},
		}
		if status.PendingScheduledNodes+status.ActiveScheduledNodes > 0 {
			fields = append(fields, [2]string{"Allocations", fmt.Sprintf("%d running, %d pending", status.ActiveScheduledNodes, status.PendingScheduledNodes)})
		}
		for _, reservation := range status.Reservations {
			fields = append(fields, [2]string{"Reserved", reservation})
		}
		for _, notice := range status.Notices {
			fields = append(fields, [2]string{"Notice", cli.LocalNotices(notice)})
		}
		return a.PrintFields(status, fields...)
	})
}
