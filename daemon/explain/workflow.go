package explain

import (
	"fmt"
	"strings"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Overview groups what went wrong in the workflow and its sub-workflows by cause, and says what the other jobs wait for.
func (e *Explainer) Overview() (*wire.Why, error) {
	why, err := e.own()
	if err != nil {
		return nil, err
	}
	family, err := e.Read.Family(e.Workflow)
	if err != nil {
		return nil, err
	}
	if err := e.addBelow(family[1:], why); err != nil {
		return nil, err
	}
	if err := e.addWarnings(why); err != nil {
		return nil, err
	}
	if len(why.Troubles)+len(why.Waiting)+len(why.Next) == 0 {
		why.Summary += " Nothing has gone wrong."
	}
	return withText(why), nil
}

// addWarnings points to the successes that may not be what they seem.
func (e *Explainer) addWarnings(why *wire.Why) error {
	n, err := e.Read.CountEvents(e.Workflow.ID, "job_warning")
	if err != nil || n == 0 {
		return err
	}
	last, err := e.Read.LastEvent(e.Workflow.ID, "job_warning")
	why.Waiting = append(why.Waiting, fmt.Sprintf("%s, the last: %s.", workflow.Count(n, "warning"), last))
	suggest(why, fmt.Sprintf("`belay logs %d _server` has every warning.", e.Workflow.ID))
	return err
}

// own is Overview for the workflow's own jobs.
func (e *Explainer) own() (*wire.Why, error) {
	w := e.Workflow
	var counts []string
	for _, status := range workflow.Statuses() {
		if n := e.Status.Jobs(status); n > 0 {
			counts = append(counts, fmt.Sprintf("%d %s", n, status))
		}
	}
	state := map[wire.State]string{
		wire.StateCreated: "waits to be started", wire.StateRunning: "is running", wire.StateTriage: "needs triage",
		wire.StateCompleted: "completed", wire.StateFailed: "failed", wire.StateCanceled: "was canceled",
	}[e.Status.State]
	why := &wire.Why{WorkflowID: w.ID, Summary: fmt.Sprintf("Workflow %d (%s) %s: %s.", w.ID, w.Name, state, strings.Join(counts, ", "))}
	if w.IsChanging {
		why.Summary += " A large change to it is under way, so these counts are not final, and no job starts until that is done."
	}
	groups, err := e.Read.EndGroups(w.ID, w.RunID, maxNames, maxGroups)
	if err != nil {
		return nil, err
	}
	for _, group := range groups {
		if err := e.addGroup(group, why); err != nil {
			return nil, err
		}
	}
	return why, e.addWaiting(why)
}

func (e *Explainer) addGroup(group store.EndGroup, why *wire.Why) error {
	entry := wire.Trouble{Cause: group.Cause, ReturnCode: group.ReturnCode, Status: group.Status, Count: group.Jobs}
	var example *store.Attempt
	for _, id := range group.Examples {
		a, err := e.Read.Attempt(id)
		if err != nil {
			return err
		}
		job, err := e.Read.Job(a.JobID)
		if err != nil {
			return err
		}
		if entry.JobNames = append(entry.JobNames, job.Name); example == nil {
			example = a
		}
	}
	needs, err := e.Read.Needs(example.ClassID)
	if err != nil {
		return err
	}
	verb, label := "is", ""
	if group.Jobs > 1 {
		verb, label = "are", " For "+entry.JobNames[0]+":"
	}
	entry.Story = fmt.Sprintf("%s %s and %s now %s: %s.\n %s%s", workflow.Count(group.Jobs, "job"), ending(group.Cause, group.ReturnCode),
		verb, group.Status, list(entry.JobNames, group.Jobs), label, evidence(example, needs))
	if isFailure(group.Status) {
		entry.StderrTail = lastLines(example.StderrTail)
		suggest(why, e.advice(group.Status, group.Cause, example.JobID, entry.JobNames[0]))
	}
	why.Troubles = append(why.Troubles, entry)
	return nil
}

func (e *Explainer) addWaiting(why *wire.Why) error {
	if e.Workflow.IsCanceled {
		reason, err := e.cancellation()
		why.Waiting = []string{reason}
		suggest(why, e.resume())
		return err
	}
	classes, err := e.Read.Classes(e.Workflow.ID, workflow.Ready)
	if err != nil {
		return err
	}
	for _, class := range classes[:min(len(classes), maxGroups)] {
		reason, err := e.unclaimed(class.ID, class.Needs, why)
		if err != nil {
			return err
		}
		why.Waiting = append(why.Waiting, fmt.Sprintf("%s ready: %s.", workflow.Count(class.Jobs, "job"), reason))
	}
	why.Waiting = append(why.Waiting, e.Status.Notices...)
	if n := e.Status.Jobs(workflow.Pending); n > 0 {
		why.Waiting = append(why.Waiting, workflow.Count(n, "job")+" pending: given ahead to a worker, held by a backoff or a recovery script, or claimed by a client.")
	}
	if n := e.Status.Jobs(workflow.Canceled); n > 0 {
		why.Waiting = append(why.Waiting, workflow.Count(n, "job")+" canceled: stopped, or downstream of a job that did not succeed.")
	}
	if e.Status.Jobs(workflow.Uninitialized) > 0 {
		suggest(why, e.start())
	}
	return nil
}
