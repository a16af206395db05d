package diagnose

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/recovery"
	"github.com/belay-hpc/belay/daemon/operator"
)

// Recover is `belay recover`.
func Recover(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "recover [WORKFLOW]", Short: "Diagnose a workflow's failed jobs, and run them again",
		Long: `Diagnose a workflow's failed jobs and run them again, with the jobs that wait for them.
Jobs that ran out of memory or time get more, and lost jobs run unchanged.
It returns at once. It exits 1 if jobs have failed and it can help none of them.
This is Torc's command. After fixing a failure yourself, use resume or retry.

--ai-recovery then has an AI agent decide the pending_failed jobs that are left, and waits for it.`,
		Example: "  belay recover 1 --dry-run\n  belay recover 1 --memory-multiplier 2\n  belay recover 1 --recovery-hook ./mend.sh\n  belay recover 1 --ai-recovery",
	}
	flags, ai := recovery.AddFlags(cmd), recovery.AddAIFlags(a, cmd)
	cmd.Flags().Bool("no-prompts", false, "has no effect: recover never asks")
	return a.OnWorkflow(cmd, func(ctx context.Context, id int64, _ []string) error {
		if err := cmp.Or(flags.Check(cmd), a.WarnOfSettings(ctx, id)); err != nil {
			return err
		}
		if err := ai.Prepare(ctx, id); err != nil {
			return err
		}
		plan, err := operator.Recover(cmd.Context(), a.API, id, flags.Rounds(a))
		if err != nil {
			return err
		}
		if ai.IsReady() && !plan.DryRun {
			return ai.FinishRecover(cmd.Context(), plan)
		}
		if err := recovery.PrintPlan(a, plan); err != nil || plan.DryRun || plan.Retried > 0 || plan.Left == 0 {
			return err
		}
		return cli.ExitFailure
	})
}
