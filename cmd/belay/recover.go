package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func init() { register("", recoverCommand) }

// planLines is how many jobs of a plan are printed for people.
const planLines = 50

// recoverFlags are those that recover and watch share.
type recoverFlags struct {
	wire.RecoverRequest
	hook string
}

func addRecoverFlags(cmd *cobra.Command) *recoverFlags {
	r := new(recoverFlags)
	flags := cmd.Flags()
	flags.BoolVar(&r.DryRun, "dry-run", false, "print the plan, and change nothing")
	flags.Float64Var(&r.MemoryMultiplier, "memory-multiplier", 0, "what memory is multiplied by after an oom (default the policy's, 1.5)")
	flags.Float64Var(&r.RuntimeMultiplier, "runtime-multiplier", 0, "what runtime is multiplied by after a walltime (default the policy's, 1.5)")
	flags.BoolVar(&r.RetryUnknown, "retry-unknown", false, "also retry failures that neither resources nor the infrastructure explain")
	flags.StringVar(&r.hook, "recovery-hook", "", "a command that gets the workflow's id and runs first; if it fails, nothing is retried. It implies --retry-unknown")
	return r
}

func (r *recoverFlags) check(cmd *cobra.Command) error {
	for flag, value := range map[string]float64{"memory-multiplier": r.MemoryMultiplier, "runtime-multiplier": r.RuntimeMultiplier} {
		if isSane := value > 1 && value <= 1000; cmd.Flags().Changed(flag) && !isSane {
			return badInput("--%s is %v; give a number above 1 and at most 1000", flag, value)
		}
	}
	return nil
}

// rounds gives the flags in the form that operator takes.
func (r *recoverFlags) rounds(a *app) operator.Recovery {
	rounds := operator.Recovery{RecoverRequest: r.RecoverRequest}
	if r.hook != "" {
		rounds.Hook = func(ctx context.Context, id int64) error { return a.runRecoveryHook(ctx, id, r.hook) }
	}
	return rounds
}

func recoverCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use: "recover ID", Short: "Diagnose a workflow's failed jobs, and run them again",
		Long: `Diagnose a workflow's failed jobs and run them again, with what they had canceled.
Jobs that ran out of memory or time get more, and lost ones run as they were.
It returns at once. It exits 1 if jobs have failed and none of them has a remedy.

--ai-recovery then has an AI agent decide the pending_failed jobs that are left, and waits for it.`,
		Example: "  belay recover 1 --dry-run\n  belay recover 1 --memory-multiplier 2\n  belay recover 1 --recovery-hook ./mend.sh\n  belay recover 1 --ai-recovery",
	}
	flags, ai := addRecoverFlags(cmd), a.addAIFlags(cmd)
	cmd.Flags().Bool("no-prompts", false, "has no effect: recover never asks")
	return a.onWorkflow(cmd, func(ctx context.Context, id int64, _ []string) error {
		if err := flags.check(cmd); err != nil {
			return err
		}
		if err := ai.prepare(ctx, id); err != nil {
			return err
		}
		plan, err := operator.Recover(cmd.Context(), a.api, id, flags.rounds(a))
		if err != nil {
			return err
		}
		if ai.isReady() && !plan.DryRun {
			return ai.finishRecover(cmd.Context(), plan)
		}
		if err := a.printPlan(plan); err != nil || plan.DryRun || plan.Retried > 0 || plan.Left == 0 {
			return err
		}
		return exitFailure
	})
}

// runRecoveryHook gives the command the workflow's id as its last argument, unless it picks that up by itself.
func (a *app) runRecoveryHook(ctx context.Context, id int64, command string) error {
	script, arg := strings.TrimRight(command, " \t\n;"), strconv.FormatInt(id, 10)
	if !slices.ContainsFunc([]string{"$1", "${1", "$@", "$*", "TORC_WORKFLOW_ID"}, func(word string) bool { return strings.Contains(script, word) }) {
		script += ` "$1"`
	}
	shell, _ := exec.LookPath("bash") // sh will do
	hook := exec.CommandContext(ctx, cmp.Or(shell, "sh"), "-c", script, "belay", arg)
	hook.Stdin, hook.Stdout, hook.Stderr, hook.Env = os.Stdin, a.chatter(), os.Stderr, append(os.Environ(), "TORC_WORKFLOW_ID="+arg)
	url := cmp.Or(a.url, os.Getenv("TORC_API_URL"))
	if url == "" {
		call, cancel := context.WithTimeout(ctx, callTimeout)
		defer cancel()
		daemon, err := a.api.GetDaemon(call)
		if err != nil {
			return err
		}
		url = daemon.URL
	}
	hook.Env = append(hook.Env, "TORC_API_URL="+url)
	if err := hook.Run(); err != nil {
		return fmt.Errorf("the recovery hook failed, so nothing was retried: %w", err)
	}
	return nil
}

// chatter is where text for people goes: stdout, unless that is kept for JSON.
func (a *app) chatter() io.Writer {
	if a.isJSON() {
		return os.Stderr
	}
	return os.Stdout
}

// printRound tells of a round that is not the command's last word.
func (a *app) printRound(plan *wire.Recovered) {
	fmt.Fprintln(a.chatter(), term.Text(describePlan(plan)))
}

// printPlan tells of a round, and what to type next.
func (a *app) printPlan(plan *wire.Recovered) error {
	printWarnings(plan.Orphans.Warnings)
	text, id := describePlan(plan), plan.WorkflowID
	switch {
	case plan.DryRun:
		text += "\nThis was a dry run, and nothing has changed."
	case plan.Retried > 0:
		text += fmt.Sprintf("\nFollow it with `belay watch %d`.", id)
	case plan.Left > 0:
		text += fmt.Sprintf("\nSee `belay why %d`.", id)
	}
	return a.print(plan, "%s", text)
}

func describePlan(plan *wire.Recovered) string {
	lines := describeOrphans(&plan.Orphans)
	for _, job := range plan.Jobs[:min(len(plan.Jobs), planLines)] {
		lines = append(lines, fmt.Sprintf("%s %s (%s): %s", job.Action, term.Line(job.JobName), cmp.Or(job.Cause, "no attempt"), job.Reason))
	}
	if more := len(plan.Jobs) - planLines; more > 0 {
		lines = append(lines, fmt.Sprintf("… and %d more; -f json lists them all", more))
	}
	summary := fmt.Sprintf("Workflow %d: %s to run again, %d left as they are.", plan.WorkflowID, workflow.Count(plan.Retried, "job"), plan.Left)
	if len(plan.Jobs) == 0 {
		summary = fmt.Sprintf("Workflow %d has no failed job to recover.", plan.WorkflowID)
	}
	return strings.Join(append(lines, summary), "\n")
}
