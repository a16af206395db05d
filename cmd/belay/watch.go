package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/wire"
)

func init() { register("", watchCommand) }

func watchCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use: "watch ID", Short: "Follow a workflow to its end",
		Long: `Follow a workflow to its end. It exits as run does, but waits for pending_failed
jobs to be resolved.

--recover turns the workflow's recovery policy on, where it stays if you leave.
While you watch, it also does what ` + "`belay recover`" + ` does: at once, and whenever the
workflow comes to a stop.

--ai-recovery starts an AI agent whenever only pending_failed jobs are left.`,
		Example: "  belay watch 1\n  belay watch 1 --recover --memory-multiplier 2\n  belay watch 1 --recover --retry-unknown --max-retries 5\n  belay watch 1 --auto-schedule --account physics\n  belay watch 1 --recover --ai-recovery",
	}
	recovers := cmd.Flags().BoolP("recover", "r", false, "retry lost jobs, and raise memory and runtime when they run out")
	flags := addRecoverFlags(cmd)
	flags.MaxRetries = cmd.Flags().IntP("max-retries", "m", 3, "how often a job is retried; if given, it also replaces the policy's budgets")
	scheduling, ai := addAutoScheduleFlags(cmd), a.addAIFlags(cmd)
	return a.onWorkflow(cmd, func(ctx context.Context, id int64, _ []string) error {
		if err := checkWatchFlags(cmd, flags, *recovers); err != nil {
			return err
		}
		if err := ai.prepare(ctx, id); err != nil {
			return err
		}
		f, rounds := newFollower(a, id, true), flags.rounds(a)
		switch {
		case flags.DryRun:
			plan, err := operator.Recover(ctx, a.api, id, rounds)
			if err != nil {
				return err
			}
			return a.printPlan(plan)
		case *recovers:
			policy := rounds.Policy(cmd.Flags().Changed("max-retries"))
			round, err := operator.KeepRecovering(cmd.Context(), a.api, id, rounds, policy, func(plan *wire.Recovered) { a.printRound(plan) })
			if err != nil {
				return err
			}
			f.tryAtStop(round)
		}
		if err := a.autoSchedule(ctx, id, scheduling); err != nil {
			return err
		}
		if ai.isReady() {
			f.tryAtStop(ai.atStop)
		}
		return f.follow(cmd.Context(), catchInterrupts())
	})
}

func checkWatchFlags(cmd *cobra.Command, flags *recoverFlags, recovers bool) error {
	for _, name := range []string{"dry-run", "memory-multiplier", "runtime-multiplier", "retry-unknown", "recovery-hook", "max-retries"} {
		if cmd.Flags().Changed(name) && !recovers {
			return badInput("--%s has no effect without --recover", name)
		}
	}
	if *flags.MaxRetries < 0 {
		return badInput("--max-retries cannot be below 0")
	}
	return flags.check(cmd)
}
