// Package explain reads the store and says how workflows stand: their status, why jobs wait, were retried or failed,
// and which failures are alike. It changes nothing. Start at status.go, why.go and triage.go, one for each.
package explain

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// An explanation has a bounded size, however large its workflow.
const (
	maxNames       = 5
	maxGroups      = 20
	maxAttempts    = 50
	maxStderrLines = 5
	maxStderrBytes = 1000
)

// Explainer explains one workflow.
type Explainer struct {
	Read     store.Reader
	Workflow *store.Workflow
	Status   *wire.WorkflowStatus
	Now      time.Time
	// Uncovered gives the tags for want of which nothing can run a job, if there are any.
	Uncovered func(workflow.Needs) ([]string, error)
	// KeptRoom names, by the id of a class, the job for which a worker keeps the room that the class waits for.
	KeptRoom map[int64]string
	// Below gives the explainer of a sub-workflow.
	Below func(*store.Workflow) (*Explainer, error)
	// top, if set, is the workflow above this one that was asked about.
	top int64
}

// ending tells how an attempt ended. It follows a subject, which may be plural.
func ending(cause workflow.Cause, returnCode int) string {
	if cause == workflow.CauseExit {
		return fmt.Sprintf("ended with exit code %d", returnCode)
	}
	return fmt.Sprintf("%s (%s)", map[workflow.Cause]string{
		workflow.CauseOK:            "succeeded",
		workflow.CauseMissingOutput: "exited without writing a declared output",
		workflow.CauseOOM:           "ran out of memory",
		workflow.CauseTimeout:       "ran into the job's timeout",
		workflow.CauseWalltime:      "ran into the end of the allocation",
		workflow.CausePreempted:     "had to give way to other work",
		workflow.CauseNodeFail:      "went down with the node",
		workflow.CauseWorkerLost:    "lost the worker",
		workflow.CauseUnmatched:     "found no worker that can run it",
		workflow.CauseCanceled:      "had to stop",
	}[cause], cause)
}

// plainName needs no quotes, and cannot be taken for an id or a flag.
var plainName = regexp.MustCompile(`^[A-Za-z][\w.-]*$`)

// advice says what to do about a job that is left in the status by the cause.
func (e *Explainer) advice(status workflow.Status, cause workflow.Cause, jobID int64, name string) string {
	job := strconv.FormatInt(jobID, 10)
	if plainName.MatchString(name) {
		job = name
	}
	format := "Read `belay logs %[1]d %[2]s --stderr`, and mend the cause. Then run `belay resume %[3]d` if you have edited the file, or else `belay retry %[3]d`."
	switch {
	case e.Workflow.IsCanceled:
		return e.resume()
	case status == workflow.PendingFailed:
		format = "Decide it with `belay jobs resolve %[1]d %[2]s --retry` or `--fail`, or all of them with `belay triage %[3]d`."
	case cause == workflow.CauseOOM:
		format = "Give it more memory in the file and run `belay resume %[3]d`, or let `belay retry %[3]d --recover` raise it until it is enough."
	case cause == workflow.CauseWalltime:
		format = "`belay retry %[3]d --recover` runs it again, and gives it more time if it uses up its runtime."
	case cause == workflow.CausePreempted || cause == workflow.CauseNodeFail || cause == workflow.CauseWorkerLost:
		format = "The job is not to blame, but may have half run. `belay retry %[3]d` runs it again."
	case cause == workflow.CauseUnmatched:
		format = "Give an executor what the job lacks, or start a worker that has it (`belay worker --tags ...`), then run `belay retry %[3]d`."
	case cause == workflow.CauseTimeout:
		format = "Recovery never raises a timeout. Raise it in the file and run `belay resume %[3]d`, or try again with `belay retry %[3]d`."
	}
	return fmt.Sprintf(format, e.Workflow.ID, job, cmp.Or(e.top, e.Workflow.ID))
}

func (e *Explainer) resume() string {
	return fmt.Sprintf("`belay retry %d` takes up what did not complete.", cmp.Or(e.top, e.Workflow.ID))
}

func (e *Explainer) cancellation() (string, error) {
	reason, err := e.Read.LastEvent(e.Workflow.ID, "cancel_requested")
	if store.IsNotFound(err) {
		return "The workflow was canceled.", nil
	}
	return "The workflow was canceled: " + reason + ".", err
}

func isFailure(status workflow.Status) bool {
	return status == workflow.Failed || status == workflow.Terminated || status == workflow.PendingFailed
}

func list(names []string, total int) string {
	text := strings.Join(names, ", ")
	if total > len(names) {
		text += fmt.Sprintf(" and %d more", total-len(names))
	}
	return text
}

func span(d time.Duration) string {
	if d >= 10*time.Second {
		d = d.Round(time.Second)
	}
	return workflow.Duration(max(d, 0).Round(10 * time.Millisecond)).Human()
}

func lastLines(stderr string) string {
	lines := strings.Split(strings.ToValidUTF8(stderr[max(len(stderr)-maxStderrBytes, 0):], ""), "\n")
	return strings.Join(lines[max(len(lines)-maxStderrLines, 0):], "\n")
}

// withText sets the text of an explanation from its parts.
func withText(why *wire.Why) *wire.Why {
	paragraphs := []string{why.Summary}
	add := func(story, stderr string) {
		if stderr != "" {
			story += "\n  | " + strings.ReplaceAll(stderr, "\n", "\n  | ")
		}
		if story != "" {
			paragraphs = append(paragraphs, story)
		}
	}
	for _, a := range why.Attempts {
		add(a.Story, a.StderrTail)
	}
	for _, t := range why.Troubles {
		add(t.Story, t.StderrTail)
	}
	add(strings.Join(why.Waiting, "\n"), "")
	if len(why.Next) > 0 {
		add("Next: "+strings.Join(why.Next, "\n      "), "")
	}
	why.Text = strings.Join(paragraphs, "\n\n")
	return why
}

// evidence gives what was seen of an attempt and what was decided, as sentences that each follow a space.
func evidence(a *store.Attempt, needs workflow.Needs) string {
	var text string
	if a.Detail != "" {
		text += " Evidence: " + strings.TrimSuffix(a.Detail, ".") + "."
	}
	if peak := workflow.Memory(a.PeakMemoryBytes); a.Cause == workflow.CauseOOM && peak > 0 && !strings.Contains(a.Detail, peak.Human()) {
		text += " It was seen to use " + peak.Human()
		if needs.MemoryDeclared {
			text += " and had " + needs.Memory.Human()
		}
		text += "."
	}
	if a.Cause != workflow.CauseOK && a.Cause != workflow.CauseCanceled {
		text += " Verdict: " + cmp.Or(a.Reason, "nothing was set to retry it") + "."
	}
	return text
}
