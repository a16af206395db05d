package progress

import (
	"context"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	summaryFailures    = 50
	summaryStderrLines = 8
	summaryChildren    = 3
)

// Describe counts a workflow's jobs by status.
func Describe(status *wire.WorkflowStatus) string {
	text := fmt.Sprintf("%d/%d completed", status.Jobs(workflow.Completed), status.TotalJobs-status.SetAsideJobs)
	for _, each := range []workflow.Status{
		workflow.Running, workflow.Pending, workflow.Ready, workflow.Blocked, workflow.Uninitialized,
		workflow.Failed, workflow.Terminated, workflow.PendingFailed, workflow.Canceled,
	} {
		if n := status.Jobs(each); n > 0 {
			text += fmt.Sprintf(", %d %s", n, each)
		}
	}
	if n := status.Jobs(workflow.Disabled) - status.SetAsideJobs; n > 0 {
		text += fmt.Sprintf(", %d disabled", n)
	}
	if n := status.SetAsideJobs; n > 0 {
		text += fmt.Sprintf(", %d set aside", n)
	}
	if n := status.PendingFailedBelow; n > 0 {
		text += fmt.Sprintf(", %d pending_failed in sub-workflows", n)
	}
	return text
}

// Elapsed is how long a workflow has run.
func Elapsed(status *wire.WorkflowStatus) string { return cli.HumanSeconds(status.WalltimeSeconds) }

// summarize says how a workflow ended and what to type next, and returns the exit code of run.
func summarize(ctx context.Context, a *cli.App, status *wire.WorkflowStatus) error {
	ctx, cancel := context.WithTimeout(ctx, cli.CallTimeout)
	defer cancel()
	out, id := a.Chatter(), status.WorkflowID
	if a.IsJSON() && a.Print(status, "") != nil {
		return cli.ExitFailure
	}
	outcome := map[wire.State]string{wire.StateTriage: "needs triage", wire.StateCanceled: "was canceled"}[status.State]
	if outcome == "" {
		outcome = string(status.State)
	}
	fmt.Fprintf(out, "\nWorkflow %d %s after %s: %s.\n", id, outcome, Elapsed(status), Describe(status))
	if status.State == wire.StateCompleted {
		fmt.Fprintf(out, "Next: `belay results list %d`, or `belay logs %[1]d JOB`.\n", id)
		return nil
	}
	for _, each := range append([]int64{id}, status.TriageBelow[:min(len(status.TriageBelow), summaryChildren)]...) {
		if err := printFailures(ctx, a, out, each); err != nil {
			return err
		}
	}
	switch status.State {
	case wire.StateTriage:
		fmt.Fprintf(out, "\nNext: `belay triage %d` to retry or fail what waits.\n", id)
		return cli.ExitNeedsTriage
	case wire.StateFailed:
		fmt.Fprintf(out, "\nNext: `belay why %d` for the whole story; then `belay resume %[1]d` if you have edited the file, or `belay retry %[1]d` to run what failed again.\n", id)
	default:
		fmt.Fprintf(out, "Next: `belay jobs list %d` shows how far it got, and `belay resume %[1]d` goes on from there.\n", id)
	}
	return cli.ExitFailure
}

func printFailures(ctx context.Context, a *cli.App, out io.Writer, id int64) error {
	failures, err := a.API.ListResults(ctx, client.ListResultsParams{WorkflowID: id, Statuses: operator.FailedStatuses(), Limit: new(int64(summaryFailures))})
	if err != nil {
		return err
	}
	for _, r := range failures.Items {
		fmt.Fprintf(out, "\n%s %s on attempt %d: %s\n", term.Line(r.JobName), r.Status, r.AttemptID, term.Line(wire.DescribeEnd(r.Cause, r.ReturnCode, r.Detail)))
		if r.Reason != "" {
			fmt.Fprintf(out, "  %s\n", term.Line(r.Reason))
		}
		PrintStderr(out, r.StderrTail, summaryStderrLines)
		fmt.Fprintf(out, "  belay logs %d %s --stderr\n", id, jobArgument(r.JobName, r.JobID))
	}
	if more := failures.TotalCount - len(failures.Items); more > 0 {
		fmt.Fprintf(out, "\n… and %d more; `belay results list %d --failed` lists them all.\n", more, id)
	}
	return nil
}

// PrintStderr quotes the last lines of a job's stderr.
func PrintStderr(out io.Writer, stderr string, most int) {
	if lines := strings.Split(stderr, "\n"); stderr != "" {
		for _, line := range lines[max(len(lines)-most, 0):] {
			fmt.Fprintf(out, "  | %s\n", term.Text(line))
		}
	}
}

var plainWord = regexp.MustCompile(`^\w[\w.=+-]*$`)

// jobArgument names a job in a command that can be pasted into a shell.
func jobArgument(name string, id int64) string {
	if plainWord.MatchString(name) {
		return name
	}
	return strconv.FormatInt(id, 10)
}

// reportRefusal ends the following of a workflow whose scheduler will not have it. The workflow stays as it is.
func reportRefusal(a *cli.App, status *wire.WorkflowStatus) error {
	if a.IsJSON() && a.Print(status, "") != nil {
		return cli.ExitFailure
	}
	return fmt.Errorf("workflow %d cannot go on: %s", status.WorkflowID, status.Refusal)
}
