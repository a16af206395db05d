package explain

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// maxChildren is how many sub-workflows a status or an explanation quotes.
const maxChildren = 5

// State is that of a Status.
func State(read store.Reader, w *store.Workflow, counts store.Counts) (wire.State, error) {
	status := &wire.WorkflowStatus{State: w.State(counts)}
	err := addChildren(read, w, counts, status, time.Time{}, func(*store.Workflow, store.Counts) ([]string, string, error) { return nil, "", nil })
	return status.State, err
}

// addChildren has a status say what the workflow's running sub-workflows wait for. If only those that wait for
// a person keep it from ending, it waits for a person too.
func addChildren(read store.Reader, w *store.Workflow, counts store.Counts, status *wire.WorkflowStatus, now time.Time, notices Notices) error {
	if !w.HasChildren || !w.Active() {
		return nil
	}
	children, err := read.OpenChildren(w.ID)
	if err != nil {
		return err
	}
	var inTriage, refused, quoted int
	var refusal string
	for _, child := range children {
		below, err := Status(read, child.ChildID, now, notices)
		if store.IsNotFound(err) { // it has yet to be made
			continue
		} else if err != nil {
			return err
		}
		if n := below.Jobs(workflow.PendingFailed); n > 0 {
			status.PendingFailedBelow, status.TriageBelow = status.PendingFailedBelow+n, append(status.TriageBelow, below.WorkflowID)
		}
		status.PendingFailedBelow, status.TriageBelow = status.PendingFailedBelow+below.PendingFailedBelow, append(status.TriageBelow, below.TriageBelow...)
		if below.State == wire.StateCreated {
			below.Notices = append(below.Notices, fmt.Sprintf("It has been reset, and waits for `belay run %d`.", w.ID))
		}
		if below.State == wire.StateTriage {
			inTriage++
		}
		if below.Refusal != "" {
			refused, refusal = refused+1, cmp.Or(refusal, inChild(below, below.Refusal))
		}
		if len(below.Notices) > 0 && quoted < maxChildren {
			for _, notice := range below.Notices {
				status.Notices = append(status.Notices, inChild(below, notice))
			}
			quoted++
		}
	}
	if inTriage+refused == 0 || inTriage+refused < counts[workflow.Running] || counts[workflow.Pending] > 0 {
		return nil
	}
	if mayStart, err := mayStartMore(read, w, counts); err != nil || mayStart {
		return err
	}
	if status.Refusal = refusal; refused == 0 {
		status.State = wire.StateTriage
	}
	return nil
}

func inChild(child *wire.WorkflowStatus, text string) string {
	return fmt.Sprintf("In sub-workflow %d (%s): %s", child.WorkflowID, child.WorkflowName, text)
}

// mayStartMore reports whether a ready job could start while the running ones, which are all sub-workflows, stay.
func mayStartMore(read store.Reader, w *store.Workflow, counts store.Counts) (bool, error) {
	if limit := w.Launch.MaxParallelJobs; limit > 0 && counts[workflow.Running] >= limit {
		return false, nil
	}
	ready, err := read.Classes(w.ID, workflow.Ready)
	return slices.ContainsFunc(ready, func(class store.Class) bool {
		return !class.Needs.SubWorkflow || counts[workflow.Running] < store.MaxOpenChildren
	}), err
}

// addBelow adds what has gone wrong in sub-workflows, and what the running ones wait for. Those that wait for a person come first.
func (e *Explainer) addBelow(below []*store.Workflow, why *wire.Why) error {
	slices.SortStableFunc(below, func(a, b *store.Workflow) int { return e.urgency(b) - e.urgency(a) })
	for _, w := range below[:min(len(below), maxChildren)] {
		child, err := e.Below(w)
		if err != nil {
			return err
		}
		child.top = e.Workflow.ID
		told, err := child.own()
		if err != nil {
			return err
		}
		for _, entry := range told.Troubles {
			entry.SubWorkflowID, entry.Story = w.ID, inChild(child.Status, entry.Story)
			why.Troubles = append(why.Troubles, entry)
		}
		for _, waiting := range told.Waiting {
			if line := inChild(child.Status, waiting); w.Active() && !slices.Contains(why.Waiting, line) {
				why.Waiting = append(why.Waiting, line)
			}
		}
		for _, next := range told.Next {
			if !w.IsCanceled { // it goes on when its job does
				suggest(why, next)
			}
		}
	}
	if more := len(below) - maxChildren; more > 0 {
		why.Waiting = append(why.Waiting, fmt.Sprintf("%s running or failed, and not shown. `belay why %d JOB` looks into the one of a job.",
			workflow.Count(more, "more sub-workflow"), e.Workflow.ID))
	}
	return nil
}

func (e *Explainer) urgency(w *store.Workflow) int {
	switch {
	case slices.Contains(e.Status.TriageBelow, w.ID):
		return 2
	case !w.Active():
		return 1
	default:
		return 0
	}
}
