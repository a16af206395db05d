package inspect

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func reinitializeCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "reinitialize [WORKFLOW]", Aliases: []string{"reinit"}, Short: "Begin a new run of just the jobs that are out of date",
		Long: `Begin a new run, which ` + "`belay run ID`" + ` starts. It resets the jobs whose input files,
command or user data changed, those whose outputs are gone, those that were
interrupted, and everything downstream. Jobs that failed stay failed.

This is Torc's command. ` + "`belay resume`" + ` does more: it reads the file again, and runs the jobs.`,
		Example: "  belay workflows reinitialize 1 --dry-run\n  belay workflows reinit 1 && belay run 1",
	}
	dryRun := cmd.Flags().Bool("dry-run", false, "say what would be reset, and change nothing")
	force := cmd.Flags().Bool("force", false, "go ahead although inputs are missing, or jobs are running, which are killed")
	return a.Destroying("Reset the outdated jobs of", cmd, func(ctx context.Context, id int64, _ []string) error {
		done, warnings, err := operator.Reinitialize(ctx, a.API, id, *dryRun, *force)
		if a.PrintWarnings(warnings); err != nil {
			return err
		}
		return printReinitialized(ctx, a, done)
	})
}

func printReinitialized(ctx context.Context, a *cli.App, done *wire.Reinitialized) error {
	if len(done.ResetJobs) > 0 && !a.IsJSON() {
		err := cli.PrintList(a, done.ResetJobs, []string{"JOB", "WAS", "REASON", "DETAIL"}, func(j wire.ResetJob) []any {
			return []any{j.Name, j.Status, j.Reason, j.Detail}
		})
		if err != nil {
			return err
		}
	}
	count := workflow.Count(len(done.ResetJobs), "job")
	if done.DryRun {
		return a.Print(done, "Would reset %s of workflow %d.", count, done.WorkflowID)
	}
	status, err := a.API.GetWorkflowStatus(ctx, done.WorkflowID)
	if err != nil {
		return err
	}
	next := "Nothing is out of date."
	if status.Jobs(workflow.Ready) > 0 {
		next = fmt.Sprintf("Start it with `belay run %d`.", done.WorkflowID)
	}
	if failed := status.Jobs(workflow.Failed); failed > 0 {
		next += fmt.Sprintf("\nLeft as failed: %s; `belay retry %d` runs those too.", workflow.Count(failed, "job"), done.WorkflowID)
	}
	return a.Print(done, "Reset %s of workflow %d for run %d. %s", count, done.WorkflowID, done.RunID, next)
}
