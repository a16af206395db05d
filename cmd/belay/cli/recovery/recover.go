// Package recovery has the flags and the output that `belay recover` and `belay watch` share. The rules are in
// daemon/operator. Start with recover.go.
package recovery

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/daemon/spawn"
	"github.com/belay-hpc/belay/daemon/worker/job"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// planLines is how many jobs of a plan are printed for people.
const planLines = 50

// Flags are those that recover and watch share.
type Flags struct {
	wire.RecoverRequest
	hook string
}

// AddFlags adds them to a command.
func AddFlags(cmd *cobra.Command) *Flags {
	r := new(Flags)
	flags := cmd.Flags()
	flags.BoolVar(&r.DryRun, "dry-run", false, "print the plan, and change nothing")
	flags.Float64Var(&r.MemoryMultiplier, "memory-multiplier", 0, "what memory is multiplied by after an oom (default the policy's, 1.5)")
	flags.Float64Var(&r.RuntimeMultiplier, "runtime-multiplier", 0, "what runtime is multiplied by after a walltime (default the policy's, 1.5)")
	flags.BoolVar(&r.RetryUnknown, "retry-unknown", false, "also retry jobs that failed by themselves: a bad exit code, a missing output or a timeout")
	flags.StringVar(&r.hook, "recovery-hook", "", "a command to run before retrying, with the workflow's id; if it fails, nothing is retried. It implies --retry-unknown")
	return r
}

// Check refuses values that make no sense.
func (r *Flags) Check(cmd *cobra.Command) error {
	for flag, value := range map[string]float64{"memory-multiplier": r.MemoryMultiplier, "runtime-multiplier": r.RuntimeMultiplier} {
		if isSane := value > 1 && value <= 1000; cmd.Flags().Changed(flag) && !isSane {
			return cli.BadInput("--%s is %v; give a number above 1 and at most 1000", flag, value)
		}
	}
	return nil
}

// Rounds gives the flags in the form that operator takes.
func (r *Flags) Rounds(a *cli.App) operator.Recovery {
	rounds := operator.Recovery{RecoverRequest: r.RecoverRequest}
	if r.hook != "" {
		rounds.Hook = func(ctx context.Context, id int64) error { return runRecoveryHook(ctx, a, id, r.hook) }
	}
	return rounds
}

// runRecoveryHook gives the command the workflow's id as its last argument, unless it picks that up by itself.
func runRecoveryHook(ctx context.Context, a *cli.App, id int64, command string) error {
	script, arg := strings.TrimRight(command, " \t\n;"), strconv.FormatInt(id, 10)
	if !slices.ContainsFunc([]string{"$1", "${1", "$@", "$*", "TORC_WORKFLOW_ID"}, func(word string) bool { return strings.Contains(script, word) }) {
		script += ` "$1"`
	}
	shell, _ := exec.LookPath("bash") // sh will do
	hook := exec.CommandContext(ctx, cmp.Or(shell, "sh"), "-c", script, "belay", arg)
	hook.Stdin, hook.Stdout, hook.Stderr, hook.Env = a.In, a.Chatter(), a.Err, append(os.Environ(), "TORC_WORKFLOW_ID="+arg)
	url := a.NamedURL()
	if url == "" {
		call, cancel := context.WithTimeout(ctx, cli.CallTimeout)
		defer cancel()
		daemon, err := a.API.GetDaemon(call)
		if err != nil {
			return err
		}
		url = daemon.URL
	}
	marker := rand.Text()
	hook.Env = spawn.BypassProxy(append(hook.Env, "TORC_API_URL="+url, spawn.MarkerVariable+"="+marker))
	if err := cmp.Or(hook.Run(), job.AwaitWriters(ctx, marker)); err != nil {
		return fmt.Errorf("the recovery hook failed, so nothing was retried: %w", err)
	}
	return nil
}

// PrintRound tells of a round that is not the command's last word.
func PrintRound(a *cli.App, plan *wire.Recovered) {
	fmt.Fprintln(a.Chatter(), term.Text(describePlan(plan)))
}

// PrintPlan tells of a round, and what to type next.
func PrintPlan(a *cli.App, plan *wire.Recovered) error {
	a.PrintWarnings(plan.Orphans.Warnings)
	text, id := describePlan(plan), plan.WorkflowID
	switch {
	case plan.DryRun:
		text += "\nThis was a dry run, and nothing has changed."
	case plan.Retried > 0:
		text += fmt.Sprintf("\nFollow it with `belay watch %d`.", id)
	case plan.Left > 0:
		text += fmt.Sprintf("\nSee `belay why %d`.", id)
	}
	return a.Print(plan, "%s", text)
}

func describePlan(plan *wire.Recovered) string {
	lines := DescribeOrphans(&plan.Orphans)
	for _, job := range plan.Jobs[:min(len(plan.Jobs), planLines)] {
		lines = append(lines, fmt.Sprintf("%s %s (%s): %s", job.Action, term.Line(job.JobName), cmp.Or(job.Cause, "no attempt"), job.Reason))
	}
	if more := len(plan.Jobs) - planLines; more > 0 {
		lines = append(lines, fmt.Sprintf("… and %d more; -f json lists them all", more))
	}
	if plan.Redone > 0 {
		lines = append(lines, fmt.Sprintf("redo %s that ran despite these failures", workflow.Count(plan.Redone, "job")))
	}
	summary := fmt.Sprintf("Workflow %d: %s to run again, %d left as they are.", plan.WorkflowID, workflow.Count(plan.Retried, "job"), plan.Left)
	if len(plan.Jobs) == 0 {
		summary = fmt.Sprintf("Workflow %d has no failed job to recover.", plan.WorkflowID)
	}
	return strings.Join(append(lines, summary), "\n")
}

// DescribeOrphans gives a line for each allocation that has ended, and each job that has no worker.
func DescribeOrphans(found *wire.Orphans) (lines []string) {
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
