package explain

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Notices says what a workflow waits for, and why its executor refuses it if it does.
type Notices func(*store.Workflow, store.Counts) (notices []string, refusal string, err error)

// Status sums up a workflow.
func Status(read store.Reader, id int64, now time.Time, notices Notices) (*wire.WorkflowStatus, error) {
	counts, err := read.Counts(id)
	if err != nil {
		return nil, err
	}
	w, err := read.Workflow(id)
	if err != nil {
		return nil, err
	}
	if w.IsCanceled { // it may have been canceled between the two reads
		if counts, err = read.Counts(id); err != nil {
			return nil, err
		}
	}
	status := &wire.WorkflowStatus{
		WorkflowID: w.ID, WorkflowName: w.Name, WorkflowUser: w.User, RunID: w.RunID, State: w.State(counts),
		IsComplete: isComplete(w, counts), IsCanceled: w.IsCanceled, IsArchived: w.IsArchived,
		TotalJobs: counts.Total(), HasSubWorkflows: w.HasChildren, JobsByStatus: map[string]int{}, StartedAt: w.StartedAt, Source: w.Source,
	}
	for _, each := range workflow.Statuses() {
		status.JobsByStatus[each.String()] = counts[each]
	}
	if status.SetAsideJobs, err = SetAside(read, w, counts); err != nil {
		return nil, err
	}
	if w.StartedAt > 0 {
		status.WalltimeSeconds = float64(cmp.Or(w.EndedAt, now.UnixMilli())-w.StartedAt) / 1000
	}
	if status.ActiveComputeNodes, err = read.CountActiveWorkers(w); err != nil {
		return nil, err
	}
	if status.Notices, status.Refusal, err = notices(w, counts); err != nil {
		return nil, err
	}
	if status.State == wire.StateCreated && w.ParentID == 0 && w.StartedAt == 0 && !w.IsArchived {
		status.Notices = append(status.Notices, fmt.Sprintf("Nothing runs until you start it with `belay run %d`.", id))
	}
	if counts[workflow.Ready] > 0 {
		if n, err := read.CountStopping(id); err != nil {
			return nil, err
		} else if n > 0 {
			status.Notices = append(status.Notices, "Waiting: "+workflow.Count(n, "job")+" will start once what was told to stop is known to have ended.")
		}
		if waits, err := read.IsInTheWayAbove(w); err != nil {
			return nil, err
		} else if waits {
			status.Notices = append(status.Notices, "Waiting: the recovery script of the job that this sub-workflow is for, or a newer sub-workflow of that job, has yet to end.")
		}
	}
	status.Notices = append(status.Notices, NodeNotices(w, now)...)
	if status.PendingScheduledNodes, status.ActiveScheduledNodes, err = read.CountAllocations(w.ID); err != nil {
		return nil, err
	}
	if err := addChildren(read, w, counts, status, now, notices); err != nil {
		return nil, err
	}
	return status, addTorcSummary(read, status, now)
}

// SetAside counts the jobs that have left a workflow's file.
func SetAside(read store.Reader, w *store.Workflow, counts store.Counts) (int, error) {
	if counts[workflow.Disabled] == 0 {
		return 0, nil
	}
	n, err := read.CountDropped(w.ID)
	return min(n, counts[workflow.Disabled]), err
}

// addTorcSummary fills in the parts of a status that Torc's clients read and belay's own do not.
func addTorcSummary(read store.Reader, status *wire.WorkflowStatus, now time.Time) (err error) {
	seconds, err := read.ExecSeconds(status.WorkflowID)
	if status.ID, status.TotalExecMinutes = status.WorkflowID, seconds/60; err != nil {
		return err
	}
	hasAllocations := status.ActiveScheduledNodes > 0
	pending, active, err := read.CountScheduledNodes(status.WorkflowID)
	status.PendingScheduledNodes, status.ActiveScheduledNodes = status.PendingScheduledNodes+pending, status.ActiveScheduledNodes+active
	if err != nil || status.Jobs(workflow.Ready) == 0 {
		return err
	}
	ready, err := read.Classes(status.WorkflowID, workflow.Ready)
	if err == nil && hasAllocations {
		status.MaxAllocationRemaining, err = longestRemaining(read, status.WorkflowID, now)
	}
	if err != nil {
		return err
	}
	for _, class := range ready {
		runtime := int64(class.Needs.Runtime.Std().Seconds())
		status.LongestReadyRuntime = max(status.LongestReadyRuntime, runtime)
		if class.Needs.RuntimeDeclared && status.MaxAllocationRemaining > 0 && runtime > status.MaxAllocationRemaining {
			status.RuntimeBlockedJobs += class.Jobs
		}
	}
	status.UnservedLabels, err = unservedLabels(read, status.WorkflowID, ready)
	return err
}

// longestRemaining is the most seconds that a running allocation of the workflow has left, or 0 if one has no limit.
func longestRemaining(read store.Reader, workflowID int64, now time.Time) (int64, error) {
	running, err := store.Select[store.Allocation](read, store.OfWorkflow(workflowID), store.Is("ended_at", 0), store.Above("started_at", 0))
	var longest int64
	for _, a := range running {
		if a.Shape.Walltime == 0 {
			return 0, nil
		}
		left := time.UnixMilli(a.StartedAt).Add(a.Shape.Walltime.Std()).Sub(now)
		longest = max(longest, int64(left.Seconds()), 1)
	}
	return longest, err
}

// unservedLabels counts the ready jobs of each label that no active worker has.
func unservedLabels(read store.Reader, workflowID int64, ready []store.Class) (map[string]int, error) {
	if !slices.ContainsFunc(ready, func(class store.Class) bool { return len(class.Needs.Tags) > 0 }) {
		return nil, nil
	}
	workers, err := store.Select[store.Worker](read, store.Is("is_active", 1), store.Among("workflow_id", []int64{0, workflowID}))
	var offered []string
	for _, worker := range workers {
		offered = append(offered, worker.Tags...)
	}
	unserved := map[string]int{}
	for _, class := range ready {
		for _, label := range class.Needs.MissingTags(offered) {
			unserved[label] += class.Jobs
		}
	}
	return unserved, err
}

// NodeNotices says which nodes the workflow has set aside, and why.
func NodeNotices(w *store.Workflow, now time.Time) (notices []string) {
	for _, node := range w.SetAside {
		if w.Active() && node.Until > now.UnixMilli() {
			notices = append(notices, fmt.Sprintf("node %s is set aside until %s: %s", node.Host, wire.Timestamp(node.Until), node.Reason))
		}
	}
	return notices
}

// deadline is the time in such a notice.
var deadline = regexp.MustCompile(` is set aside until ([0-9T:.-]+Z)`)

// Dated is a text around a time, which its reader is to see in their own zone.
type Dated struct{ Before, Time, After string }

// SplitAtTime cuts a text at the first time that a notice has put in it. Without one, all of it is Before.
func SplitAtTime(text string) Dated {
	at := deadline.FindStringSubmatchIndex(text)
	if at == nil {
		return Dated{Before: text}
	}
	return Dated{text[:at[2]], text[at[2]:at[3]], text[at[3]:]}
}

// isComplete is false in the middle of a large change, unless the workflow had ended and has been given nothing to do.
func isComplete(w *store.Workflow, counts store.Counts) bool {
	return (w.IsCanceled || (counts.Unfinished() == 0 && !w.IsClosing(counts))) && (!w.IsChanging || w.EndedAt > 0)
}
