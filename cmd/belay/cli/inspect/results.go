package inspect

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func resultsListCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{Use: "list [WORKFLOW]", Short: "List each job's last attempt", Example: "  belay results list 1\n  belay results list 1 --all-runs --failed"}
	allRuns := cmd.Flags().Bool("all-runs", false, "list every attempt")
	failed := cmd.Flags().Bool("failed", false, "only failed and terminated attempts")
	jobID := cmd.Flags().Int64("job-id", 0, "only this job's")
	return a.OnWorkflow(cmd, func(ctx context.Context, id int64, _ []string) error {
		params := client.ListResultsParams{WorkflowID: id, AllRuns: allRuns, JobID: cli.Optional(*jobID)}
		if *failed {
			params.Statuses = operator.FailedStatuses()
		}
		results, err := client.All(func(offset int64) (*wire.Page[wire.Result], error) {
			params.Offset = &offset
			return a.API.ListResults(ctx, params)
		})
		if err != nil {
			return err
		}
		return cli.PrintList(a, results, []string{"JOB", "RUN", "ATTEMPT", "STATUS", "CAUSE", "CODE", "TIME", "MEMORY", "WORKER"}, func(r wire.Result) []any {
			memory := "-"
			if r.PeakMemoryBytes > 0 {
				memory = workflow.Memory(r.PeakMemoryBytes).Human()
			}
			return []any{r.JobName, r.RunID, r.AttemptID, r.Status, r.Cause, r.ReturnCode, cli.HumanSeconds(r.ExecTimeMinutes * 60), memory, r.ComputeNodeID}
		})
	})
}
