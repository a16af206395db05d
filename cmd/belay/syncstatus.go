package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

func init() { register("workflows", syncStatusCommand) }

func syncStatusCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use: "sync-status ID", Short: "Ask the executors now, and end the jobs that have no worker",
		Example: "  belay workflows sync-status 1 --dry-run",
	}
	dryRun := cmd.Flags().Bool("dry-run", false, "print what was found, and change nothing")
	return a.onWorkflow(cmd, func(ctx context.Context, id int64, _ []string) error {
		found, err := a.api.SyncWorkflowStatus(ctx, id, client.SyncWorkflowStatusParams{DryRun: dryRun})
		if err != nil {
			return err
		}
		printWarnings(found.Warnings)
		return a.print(found, "%s", cmp.Or(strings.Join(describeOrphans(found), "\n"), fmt.Sprintf("Workflow %d has no orphans.", id)))
	})
}

func describeOrphans(found *wire.Orphans) (lines []string) {
	for _, a := range found.Allocations {
		lines = append(lines, fmt.Sprintf("Allocation %d on %s is %s: %s.", a.ID, a.Executor, a.State, cmp.Or(a.Reason, "the scheduler gave no reason")))
	}
	verb := "ended"
	if found.DryRun {
		verb = "would end"
	}
	for _, job := range found.Jobs {
		lines = append(lines, fmt.Sprintf("Job %s has no worker, and its attempt %s with %s.", job.JobName, verb, job.Cause))
	}
	return lines
}
