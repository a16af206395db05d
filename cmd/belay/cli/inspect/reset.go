package inspect

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func resetStatusCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "reset-status [WORKFLOW]", Short: "Make a workflow's jobs uninitialized, for a new run",
		Long: `Make a workflow's jobs uninitialized and begin a new run, which ` + "`belay run ID`" + ` starts.
Earlier attempts and their logs stay. A canceled workflow can be run again afterwards.

This is Torc's command. ` + "`belay retry`" + ` resets failed or named jobs and runs them in one step.`,
		Example: "  belay workflows reset-status 1 --failed-only\n  belay workflows reset-status 1 --force --no-prompts",
	}
	flags := cmd.Flags()
	var request operator.Reset
	flags.BoolVar(&request.FailedOnly, "failed-only", false, "only failed, canceled, terminated and pending_failed jobs, and what depends on them")
	flags.BoolVar(&request.Force, "force", false, "go ahead while jobs are pending or running; those that are reset are killed")
	flags.BoolVarP(&request.Reinitialize, "reinitialize", "r", false, "then reinitialize, which also resets the jobs that are out of date")
	noPrompts := flags.Bool("no-prompts", false, "do not ask first")
	return a.OnTarget(cmd, func(ctx context.Context, target cli.Target, _ []string) error {
		id := target.ID
		if !*noPrompts && a.CanAsk() {
			plan, err := request.Preview(ctx, a.API, id)
			if err != nil {
				return err
			}
			if !a.Agrees(fmt.Sprintf("Reset %s of workflow %d?", workflow.Count(plan.UpdatedCount, "job"), id)) {
				a.Warn("Nothing was reset.")
				return cli.ExitFailure
			}
		} else if err := a.Confirm(cmd, "Reset", target, nil); err != nil {
			return err
		}
		reset, err := request.Apply(ctx, a.API, id)
		if err != nil {
			return err
		}
		return a.Print(reset, "Reset %s of workflow %d. Start it with `belay run %[2]d`.", workflow.Count(reset.UpdatedCount, "job"), id)
	})
}
