package run

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/progress"
	"github.com/belay-hpc/belay/cmd/belay/cli/recovery"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/wire"
)

// Watch is `belay watch`.
func Watch(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "watch [WORKFLOW]", Short: "Follow a workflow to its end",
		Long: `Follow a workflow to its end. It has the exit codes of run, but it waits for
pending_failed jobs to be resolved.

--recover turns the workflow's recovery policy on. It stays on after you leave.
While you watch, it also does what ` + "`belay recover`" + ` does: at once, and whenever the
workflow comes to a stop.

--ai-recovery starts an AI agent whenever only pending_failed jobs are left.`,
		Example: "  belay watch 1\n  belay watch 1 --recover --memory-multiplier 2\n  belay watch 1 --recover --retry-unknown --max-retries 5\n  belay watch 1 --auto-schedule --account physics\n  belay watch 1 --recover --ai-recovery",
	}
	recovers := cmd.Flags().BoolP("recover", "r", false, "retry lost jobs, and raise memory and runtime when they run out")
	flags := recovery.AddFlags(cmd)
	flags.MaxRetries = cmd.Flags().IntP("max-retries", "m", 3, "how many times a job is retried; if given, it also sets max_escalations and max_losses")
	scheduling, ai := addAutoScheduleFlags(cmd), recovery.AddAIFlags(a, cmd)
	return a.OnWorkflow(cmd, func(ctx context.Context, id int64, _ []string) error {
		if err := checkWatchFlags(cmd, flags, *recovers); err != nil {
			return err
		}
		if err := ai.Prepare(ctx, id); err != nil {
			return err
		}
		f, rounds := progress.NewFollower(a, id, true), flags.Rounds(a)
		switch {
		case flags.DryRun:
			plan, err := operator.Recover(ctx, a.API, id, rounds)
			if err != nil {
				return err
			}
			return recovery.PrintPlan(a, plan)
		case *recovers:
			policy := rounds.Policy(cmd.Flags().Changed("max-retries"))
			round, err := operator.KeepRecovering(cmd.Context(), a.API, id, rounds, policy, func(plan *wire.Recovered) { recovery.PrintRound(a, plan) })
			if err != nil {
				return err
			}
			f.TryAtStop(round)
		}
		if err := autoSchedule(ctx, a, id, scheduling); err != nil {
			return err
		}
		if ai.IsReady() {
			f.TryAtStop(ai.AtStop)
		}
		return f.Follow(cmd.Context(), progress.CatchInterrupts())
	})
}

func checkWatchFlags(cmd *cobra.Command, flags *recovery.Flags, recovers bool) error {
	for _, name := range []string{"dry-run", "memory-multiplier", "runtime-multiplier", "retry-unknown", "recovery-hook", "max-retries"} {
		if cmd.Flags().Changed(name) && !recovers {
			return cli.BadInput("--%s has no effect without --recover", name)
		}
	}
	if *flags.MaxRetries < 0 {
		return cli.BadInput("--max-retries cannot be below 0")
	}
	return flags.Check(cmd)
}
