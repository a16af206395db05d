package diagnose

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/progress"
	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const triageStderrLines = 12

var errQuit = errors.New("the user has had enough")

// Triage is `belay triage`.
func Triage(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "triage [WORKFLOW]", Short: "Retry, fail or skip pending_failed jobs, a group of similar errors at a time",
		Long: `Decide pending_failed jobs, a group of similar errors at a time. Answer with:

  r [memory=8g] [runtime=2h] [REASON]   retry the group's jobs
  f [REASON]                            fail them, which cancels their dependents
  a                                     accept an agent's suggestion
  s, or nothing                         skip them
  q                                     stop

With --list or -f json it prints the groups and asks nothing.`,
		Example: "  belay triage 1\n  belay triage 1 --list",
	}
	list := cmd.Flags().Bool("list", false, "print the groups, and ask nothing")
	return a.OnWorkflow(cmd, func(ctx context.Context, id int64, _ []string) error {
		queue, err := operator.FailureGroups(ctx, a.API, id)
		switch {
		case err != nil:
			return err
		case a.IsJSON():
			return a.Print(queue.Groups, "")
		case len(queue.Groups) == 0 && !queue.UsePendingFailed:
			return cli.BadInput("workflow %d does not set use_pending_failed, so none of its failures waits for triage; see `belay why %[1]d`", id)
		case len(queue.Groups) == 0:
			return a.Print(nil, "Workflow %d has no pending_failed job.", id)
		}
		session := &triageSession{App: a, total: wire.Classified{WorkflowID: id}, answers: bufio.NewScanner(a.In)}
		for i, group := range queue.Groups {
			fmt.Fprintf(a.Out, "\nGroup %d of %d: %s", i+1, len(queue.Groups), describeGroup(group))
			if *list {
				continue
			}
			if err := session.decide(cmd.Context(), group); errors.Is(err, errQuit) {
				break
			} else if err != nil {
				return err
			}
		}
		if *list {
			return nil
		}
		done := session.total
		return a.Print(nil, "\nRetried %s, failed %d and left %d. Follow it with `belay watch %d`.",
			workflow.Count(done.Retried, "job"), done.Failed, max(queue.TotalJobs-done.Retried-done.Failed, 0), id)
	})
}

func describeGroup(g wire.FailureGroup) string {
	var text strings.Builder
	field := func(label, value string) { fmt.Fprintf(&text, "  %-16s %s\n", label, term.Line(value)) }
	fmt.Fprintf(&text, "%s, %s\n", workflow.Count(g.Count, "job"), term.Line(wire.DescribeEnd(g.Cause, g.ReturnCode, "")))
	var names []string
	for _, job := range g.Jobs {
		if names = append(names, job.JobName); job.SubWorkflowID != 0 {
			names[len(names)-1] += fmt.Sprintf(" (in sub-workflow %d)", job.SubWorkflowID)
		}
	}
	if g.Count > len(names) {
		names = append(names, "…")
	}
	field("Jobs:", strings.Join(names, ", "))
	if g.Hint != nil {
		field("Hint:", g.Hint.Kind+" ("+g.Hint.Name+")")
	}
	field("Earlier retries:", g.Retries.String())
	for _, suggestion := range g.Suggestions {
		field("Suggested:", suggestion.String())
	}
	first := g.Jobs[0]
	field("Example:", strings.TrimSuffix(fmt.Sprintf("%s, attempt %d: %s", first.JobName, first.Attempts, first.Detail), ": "))
	progress.PrintStderr(&text, first.Stderr, triageStderrLines)
	return text.String()
}

type triageSession struct {
	*cli.App
	answers *bufio.Scanner
	total   wire.Classified
}

// decide asks about a group until it is decided or skipped. A script's wrong answer ends it, or its next would be taken for this group's.
func (s *triageSession) decide(ctx context.Context, group wire.FailureGroup) error {
	choices := "[r]etry, [f]ail, [S]kip or [q]uit"
	if operator.WholeSuggestion(group) != nil {
		choices = "[a]ccept, " + choices
	}
	for {
		fmt.Fprint(s.Out, choices, "? ")
		answered, isPerson := s.answers.Scan(), term.Terminal(s.In) != nil
		if !answered || !isPerson {
			fmt.Fprintln(s.Out)
		}
		if !answered {
			return errQuit
		}
		decision, err := parseAnswer(s.answers.Text(), group)
		if err == nil && decision != nil {
			err = s.send(ctx, wire.Classification{GroupID: group.ID, Decision: *decision})
		}
		isMistake := cli.IsBadInput(err) || client.StatusCode(err) == http.StatusUnprocessableEntity
		if !isMistake || !isPerson {
			return err
		}
		fmt.Fprintln(s.Out, term.Line(err.Error()))
	}
}

func (s *triageSession) send(ctx context.Context, c wire.Classification) error {
	ctx, cancel := context.WithTimeout(ctx, cli.CallTimeout)
	defer cancel()
	done, err := s.API.ClassifyFailures(ctx, s.total.WorkflowID, wire.ClassifyRequest{Classifications: []wire.Classification{c}})
	if err == nil {
		s.total.Retried, s.total.Failed = s.total.Retried+done.Retried, s.total.Failed+done.Failed
	}
	return err
}

// parseAnswer gives nil for a skip.
func parseAnswer(line string, group wire.FailureGroup) (*wire.Decision, error) {
	words := strings.Fields(line)
	if len(words) == 0 {
		return nil, nil
	}
	decision := new(wire.Decision)
	switch strings.ToLower(words[0]) {
	case "s", "skip":
		return nil, nil
	case "q", "quit":
		return nil, errQuit
	case "a", "accept":
		if decision = operator.WholeSuggestion(group); decision == nil {
			return nil, cli.BadInput("no suggestion is for all of this group")
		}
		return decision, nil
	case "r", "retry":
		decision.Action = wire.ChoiceRetry
	case "f", "fail":
		decision.Action = wire.ChoiceFail
	default:
		return nil, cli.BadInput("%q is no answer; give r [memory=8g] [runtime=2h] [REASON], f [REASON], s or q", words[0])
	}
	var reason []string
	var errs []error
	for _, word := range words[1:] {
		if amount, ok := strings.CutPrefix(word, "memory="); ok {
			errs = append(errs, cli.ParseAmount(&decision.Memory, "memory", amount, workflow.ParseMemory))
		} else if amount, ok := strings.CutPrefix(word, "runtime="); ok {
			errs = append(errs, cli.ParseAmount(&decision.Runtime, "runtime", amount, workflow.ParseDuration))
		} else {
			reason = append(reason, word)
		}
	}
	decision.Reason = strings.Join(reason, " ")
	return decision, errors.Join(errs...)
}
