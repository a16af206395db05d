package main

import (
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func init() { register("workflows", reinitializeCommand) }

func reinitializeCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use: "reinitialize ID", Aliases: []string{"reinit"}, Short: "Begin a new run of just the jobs that are out of date",
		Long: `Begin a new run, which ` + "`belay run ID`" + ` starts. It resets the jobs whose input files,
command or user data changed, those whose outputs are gone, those that were
interrupted, and everything downstream. Jobs that failed stay so.`,
		Example: "  belay workflows reinitialize 1 --dry-run\n  belay workflows reinit 1 && belay run 1",
	}
	dryRun := cmd.Flags().Bool("dry-run", false, "say what would be reset, and change nothing")
	force := cmd.Flags().Bool("force", false, "go ahead although inputs are missing, or jobs are running, which are killed")
	return a.onWorkflow(cmd, func(ctx context.Context, id int64, _ []string) error {
		done, err := a.reinitialize(ctx, id, *dryRun, *force)
		if err != nil {
			return err
		}
		return a.printReinitialized(ctx, done)
	})
}

func (a *app) reinitialize(ctx context.Context, id int64, dryRun, force bool) (*wire.Reinitialized, error) {
	w, err := a.api.GetWorkflow(ctx, id)
	if err != nil {
		return nil, err
	}
	stats, labels, err := a.statFiles(ctx, id, w.SubmissionDirectory, true)
	if err != nil {
		return nil, err
	}
	if _, err := os.Stat(w.SubmissionDirectory); err != nil && w.SubmissionDirectory != "" && len(stats.Files) > 0 && !force {
		return nil, badInput("the workflow's folder cannot be seen from here, so all its outputs would seem gone: %w", err)
	}
	if !force {
		plan, err := a.api.UpdateFileStats(ctx, id, client.UpdateFileStatsParams{RecordOnly: new(true), DryRun: new(true)}, stats)
		if err != nil {
			return nil, err
		}
		if err := refuseMissing(labelsOf(plan.MissingFiles, labels)); err != nil && !dryRun {
			return nil, err
		} else if err != nil {
			printWarnings([]string{strings.Join(strings.Fields(err.Error()), " ")})
		}
	}
	return a.api.ReinitializeWorkflow(ctx, id, client.ReinitializeWorkflowParams{DryRun: &dryRun, Force: &force}, stats)
}

func (a *app) printReinitialized(ctx context.Context, done *wire.Reinitialized) error {
	if len(done.ResetJobs) > 0 && !a.isJSON() {
		err := printList(a, done.ResetJobs, []string{"JOB", "WAS", "REASON", "DETAIL"}, func(j wire.ResetJob) []any {
			return []any{j.Name, j.Status, j.Reason, j.Detail}
		})
		if err != nil {
			return err
		}
	}
	count := workflow.Count(len(done.ResetJobs), "job")
	if done.DryRun {
		return a.print(done, "Would reset %s of workflow %d.", count, done.WorkflowID)
	}
	status, err := a.api.GetWorkflowStatus(ctx, done.WorkflowID)
	if err != nil {
		return err
	}
	next := "Nothing is out of date."
	if status.Jobs(workflow.Ready) > 0 {
		next = fmt.Sprintf("Start it with `belay run %d`.", done.WorkflowID)
	}
	if failed := status.Jobs(workflow.Failed); failed > 0 {
		next += fmt.Sprintf("\nLeft as failed: %s; see `belay workflows reset-status %d --failed-only`.", workflow.Count(failed, "job"), done.WorkflowID)
	}
	return a.print(done, "Reset %s of workflow %d for run %d. %s", count, done.WorkflowID, done.RunID, next)
}
