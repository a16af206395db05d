package recovery

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/recovery/agent"
	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// agentEchoBytes is how much of the end of an agent's output is printed.
const agentEchoBytes = 2000

// AI is --ai-recovery of recover and watch. Its agent is nil unless it is on.
type AI struct {
	*cli.App
	isOn  bool
	name  string
	agent *operator.Agent
}

// AddAIFlags adds --ai-recovery and --ai-agent to a command.
func AddAIFlags(a *cli.App, cmd *cobra.Command) *AI {
	ai := &AI{App: a}
	cmd.Flags().BoolVar(&ai.isOn, "ai-recovery", false, "have an AI agent decide the pending_failed jobs; it is shown their logs")
	cmd.Flags().StringVar(&ai.name, "ai-agent", "", "the agent: claude, or one of triage.agents (default triage.agent, claude)")
	return ai
}

// Prepare finds the agent, before anything is changed.
func (ai *AI) Prepare(ctx context.Context, id int64) error {
	if !ai.isOn {
		if ai.name != "" {
			return cli.BadInput("--ai-agent has no effect without --ai-recovery")
		}
		return nil
	}
	settings, err := ai.Config()
	if err != nil {
		return err
	}
	found, err := agent.Find(cmp.Or(ai.name, settings.Triage.Agent), settings.Triage)
	if err != nil {
		return cli.AsBadInput(err)
	}
	found.ConfigPath, found.URL = cmp.Or(ai.ConfigPath, os.Getenv("BELAY_CONFIG")), ai.NamedURL()
	if found.Home, err = config.FindHome(); err != nil {
		return err
	}
	w, err := ai.API.GetWorkflow(ctx, id)
	status, statusErr := ai.API.GetWorkflowStatus(ctx, id)
	if err == nil && statusErr == nil && !w.UsePendingFailed && !status.HasSubWorkflows {
		ai.Warn("warning: workflow %d does not set use_pending_failed, so it has nothing for an agent to decide", id)
		return nil
	}
	ai.agent = &operator.Agent{Name: found.Name, RoundsLeft: settings.Triage.AgentRounds}
	ai.agent.Run = func(ctx context.Context, queue *wire.Triage, name string) (string, error) {
		fmt.Fprintf(ai.Chatter(), "Asking %s about %s in %s.\n", found.Name, workflow.Count(queue.TotalJobs, "job"), workflow.Count(queue.TotalGroups, "group"))
		return found.Run(ctx, queue, name)
	}
	return err
}

// IsReady reports whether an agent was asked for, and has work in this workflow.
func (ai *AI) IsReady() bool { return ai.agent != nil }

// AtStop is a round for a follower. An agent that fails leaves the jobs to a person, as if there were none.
func (ai *AI) AtStop(ctx context.Context, status *wire.WorkflowStatus) (resumed bool, err error) {
	if status.State != wire.StateTriage {
		return false, nil
	}
	round, err := ai.round(ctx, status.WorkflowID)
	if resumed = round != nil && round.Retried+round.Failed > 0; !resumed && err == nil {
		fmt.Fprintf(ai.Chatter(), "Waiting for a person: `belay triage %d`.\n", status.WorkflowID)
	}
	return resumed, err
}

// round starts the agent once, and tells what it did. It gives nil if there was no call to.
func (ai *AI) round(ctx context.Context, id int64) (*operator.AgentRound, error) {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	round, err := ai.agent.Round(ctx, ai.API, id)
	switch {
	case errors.Is(err, operator.ErrNoRoundsLeft):
		fmt.Fprintf(ai.Chatter(), "%s has had all of its rounds (triage.agent_rounds).\n", ai.agent.Name)
		return nil, nil
	case errors.Is(err, operator.ErrInterrupted):
		return nil, cli.ExitInterrupted
	case round != nil:
		printAgentRound(ai.Chatter(), round)
	}
	return round, err
}

func printAgentRound(out io.Writer, r *operator.AgentRound) {
	for line := range strings.Lines(endOfFile(r.Log, agentEchoBytes)) {
		fmt.Fprintln(out, "  |", term.Line(strings.TrimRight(line, "\r\n")))
	}
	if r.Error != "" {
		fmt.Fprintf(out, "%s failed: %s.\n", r.Agent, term.Line(r.Error))
	}
	fmt.Fprintf(out, "%s retried %s, failed %d and left %d with a suggestion. Its output is in %s\n", r.Agent, workflow.Count(r.Retried, "job"), r.Failed, r.Suggested, r.Log)
}

// endOfFile is for show, and so is empty if the file cannot be read.
func endOfFile(path string, size int64) string {
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer file.Close()
	_, _ = file.Seek(-size, io.SeekEnd) // a shorter file is read from its start
	text, _ := io.ReadAll(io.LimitReader(file, size))
	return string(text)
}

// FinishRecover follows a round of recover with one of the agent, and gives the command's outcome.
func (ai *AI) FinishRecover(ctx context.Context, plan *wire.Recovered) error {
	ai.PrintWarnings(plan.Orphans.Warnings)
	PrintRound(ai.App, plan)
	round, err := ai.round(ctx, plan.WorkflowID)
	if err != nil {
		return err
	}
	done := workflow.Or(round, operator.AgentRound{})
	next := "See `belay why %d`."
	if done.Suggested > 0 || done.Error != "" {
		next = "Decide the rest with `belay triage %d`."
	} else if plan.Retried+done.Retried > 0 {
		next = "Follow it with `belay watch %d`."
	}
	err = ai.Print(struct {
		*wire.Recovered
		Round *operator.AgentRound `json:"ai_recovery,omitempty"`
	}{plan, round}, next, plan.WorkflowID)
	if err == nil && (done.Error != "" || (plan.Left > 0 && plan.Retried+done.Retried+done.Failed == 0)) {
		return cli.ExitFailure
	}
	return err
}
