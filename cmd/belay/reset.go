package main

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/term"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func init() { register("workflows", resetStatusCommand) }

func resetStatusCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use: "reset-status ID", Short: "Make a workflow's jobs uninitialized, for a new run",
		Long: `Make a workflow's jobs uninitialized and begin a new run, which ` + "`belay run ID`" + ` starts.
Earlier attempts and their logs stay. A canceled workflow can be run again afterwards.`,
		Example: "  belay workflows reset-status 1 --failed-only\n  belay workflows reset-status 1 --force --no-prompts",
	}
	flags := cmd.Flags()
	failedOnly := flags.Bool("failed-only", false, "only failed, canceled, terminated and pending_failed jobs, and what depends on them")
	force := flags.Bool("force", false, "go ahead while jobs are pending or running; those that are reset are killed")
	reinitialize := flags.BoolP("reinitialize", "r", false, "then reinitialize, which also resets the jobs that are out of date")
	noPrompts := flags.Bool("no-prompts", false, "do not ask first")
	return a.onWorkflow(cmd, func(ctx context.Context, id int64, _ []string) error {
		params := client.ResetJobStatusParams{FailedOnly: failedOnly, Force: force}
		if !*noPrompts && term.IsTerminal(os.Stdin) && term.IsTerminal(os.Stderr) {
			plan, err := a.api.ResetJobStatus(ctx, id, params, wire.ResetRequest{DryRun: true})
			if err != nil {
				return err
			}
			if !agrees(fmt.Sprintf("Reset %s of workflow %d?", workflow.Count(plan.UpdatedCount, "job"), id)) {
				warn("Nothing was reset.")
				return exitFailure
			}
		}
		reset, err := a.api.ResetJobStatus(ctx, id, params, wire.ResetRequest{})
		if err != nil {
			return err
		}
		outdated, err := a.beginRun(ctx, id, *reinitialize, *force)
		if err != nil {
			return fmt.Errorf("reset %s, but could not begin the new run: %w", workflow.Count(reset.UpdatedCount, "job"), err)
		}
		for _, job := range outdated {
			reset.Reset = append(reset.Reset, job.JobID)
		}
		slices.Sort(reset.Reset)
		reset.Reset = slices.Compact(reset.Reset)
		reset.UpdatedCount = len(reset.Reset)
		return a.print(reset, "Reset %s of workflow %d. Start it with `belay run %[2]d`.", workflow.Count(reset.UpdatedCount, "job"), id)
	})
}

// beginRun gives a workflow its next run, and returns the jobs that reinitializing it has reset.
func (a *app) beginRun(ctx context.Context, id int64, reinitialize, force bool) ([]wire.ResetJob, error) {
	w, err := a.api.GetWorkflow(ctx, id)
	if err == nil && (!reinitialize || w.IsCanceled || w.IsArchived) {
		// The jobs have been checked, and an allocation that lingers will take the new run's.
		_, err = a.api.ResetWorkflowStatus(ctx, id, client.ResetWorkflowStatusParams{Force: new(true)})
	}
	if err != nil || !reinitialize {
		return nil, err
	}
	done, err := a.reinitialize(ctx, id, false, force)
	if err != nil {
		return nil, err
	}
	return done.ResetJobs, nil
}

// agrees asks the person at the terminal. Anything but a yes is a no.
func agrees(question string) bool {
	fmt.Fprint(os.Stderr, question, " [y/N] ")
	line, _ := bufio.NewReader(os.Stdin).ReadString('\n') // the end of input is a no
	answer := strings.ToLower(strings.TrimSpace(line))
	return answer == "y" || answer == "yes"
}
