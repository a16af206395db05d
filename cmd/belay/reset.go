package main

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/daemon/operator"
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
	var request operator.Reset
	flags.BoolVar(&request.FailedOnly, "failed-only", false, "only failed, canceled, terminated and pending_failed jobs, and what depends on them")
	flags.BoolVar(&request.Force, "force", false, "go ahead while jobs are pending or running; those that are reset are killed")
	flags.BoolVarP(&request.Reinitialize, "reinitialize", "r", false, "then reinitialize, which also resets the jobs that are out of date")
	noPrompts := flags.Bool("no-prompts", false, "do not ask first")
	return a.onWorkflow(cmd, func(ctx context.Context, id int64, _ []string) error {
		if !*noPrompts && term.IsTerminal(os.Stdin) && term.IsTerminal(os.Stderr) {
			plan, err := request.Preview(ctx, a.api, id)
			if err != nil {
				return err
			}
			if !agrees(fmt.Sprintf("Reset %s of workflow %d?", workflow.Count(plan.UpdatedCount, "job"), id)) {
				warn("Nothing was reset.")
				return exitFailure
			}
		}
		reset, err := request.Apply(ctx, a.api, id)
		if err != nil {
			return err
		}
		return a.print(reset, "Reset %s of workflow %d. Start it with `belay run %[2]d`.", workflow.Count(reset.UpdatedCount, "job"), id)
	})
}

// agrees asks the person at the terminal. Anything but a yes is a no.
func agrees(question string) bool {
	fmt.Fprint(os.Stderr, question, " [y/N] ")
	line, _ := bufio.NewReader(os.Stdin).ReadString('\n') // the end of input is a no
	answer := strings.ToLower(strings.TrimSpace(line))
	return answer == "y" || answer == "yes"
}
