package automation

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// A sub-workflow job runs on no worker: its attempt has the worker id 0, and a row in children.
// That row gets its workflow in the write that publishes the workflow, so no crash makes two.

// followChildren cancels the children whose attempts have ended, and starts the sub-workflow jobs that are ready.
func followChildren(c *engine.Change, w *store.Workflow, counts store.Counts) error {
	children, err := c.Tx.OpenChildren(w.ID)
	if err != nil {
		return err
	}
	if err := cancelReplaced(c, w); err != nil {
		return err
	}
	room := store.MaxOpenChildren
	for _, child := range children {
		if !child.AttemptEnded {
			room--
		} else if err := abandon(c, child); err != nil {
			return err
		}
	}
	if w.Launch.MaxParallelJobs > 0 {
		scripts, err := c.Tx.CountRecoveryScripts(w.ID)
		if room = min(room, w.Launch.MaxParallelJobs-counts[workflow.Running]-scripts); err != nil {
			return err
		}
	}
	if room <= 0 || !w.GivesJobs() || counts[workflow.Ready] == 0 {
		return nil
	}
	jobs, err := c.Tx.ReadySubWorkflows(w.ID, room)
	if err != nil || len(jobs) == 0 {
		return err
	}
	if held, err := awaitsSetup(c, w); err != nil || held {
		return err
	}
	keys, err := c.Start(w, jobs, workflow.Ready, 0)
	if err != nil {
		return err
	}
	for _, job := range jobs {
		if err := c.Tx.OpenChild(keys[job.ID], w.ID, job.ID); err != nil {
			return err
		}
	}
	c.Publish(events.Children)
	return nil
}

// cancelReplaced cancels what still runs of an old child whose job is to get a new one.
func cancelReplaced(c *engine.Change, w *store.Workflow) error {
	strays, err := c.Tx.Strays(w.ID)
	if err != nil {
		return err
	}
	for _, stray := range strays {
		job, err := c.Tx.Job(stray.JobID)
		if store.IsNotFound(err) || (err == nil && job.Status > workflow.Pending) {
			continue
		}
		kept, keptErr := c.Tx.ChildToResume(store.Child{WorkflowID: w.ID, JobID: stray.JobID})
		if err = cmp.Or(err, keptErr); err == nil && kept != stray.ChildID {
			err = errors.Join(c.Cancel(stray.ID, fmt.Sprintf("its job in workflow %d begins afresh", w.ID)), c.Conclude(stray.ID))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// awaitsSetup reports whether commands of on_workflow_start have yet to end, and will.
func awaitsSetup(c *engine.Change, w *store.Workflow) (bool, error) {
	if !w.HasActions {
		return false, nil
	}
	if isBusy, err := isInAction(c, w.ID, 0); err != nil || isBusy {
		return true, err
	}
	actions, err := c.Tx.Actions(w.ID)
	return w.Launch.Executor != workflow.ExecutorNone && slices.ContainsFunc(actions, func(a store.Action) bool {
		return a.TriggerType == wire.OnWorkflowStart && a.ActionType == wire.ActionRunCommands && !a.Persistent && a.ExecutedAt == 0
	}), err
}

func abandon(c *engine.Change, child store.Child) error {
	if err := c.Tx.CloseChild(child.AttemptKey); err != nil || child.ChildID == 0 {
		return err
	}
	if _, err := c.Workflow(child.ChildID); store.IsNotFound(err) {
		return nil
	}
	if err := c.Cancel(child.ChildID, fmt.Sprintf("its job in workflow %d was stopped", child.WorkflowID)); err != nil {
		return err
	}
	return c.Conclude(child.ChildID) // what runs further down must be known as stopping before the job starts again
}

// tellParent ends the attempt that waits for a workflow, if that has ended, and points out one that needs triage.
func tellParent(c *engine.Change, w *store.Workflow, counts store.Counts) (isRetried bool, err error) {
	state := w.State(counts)
	if w.ParentID == 0 || (w.EndedAt == 0 && state != wire.StateTriage) {
		return false, nil
	}
	children, err := c.Tx.OpenChildren(w.ParentID)
	i := slices.IndexFunc(children, func(child store.Child) bool { return child.ChildID == w.ID })
	if err != nil || i < 0 {
		return false, err
	}
	if w.IsOutdated { // it may have more to do
		c.Publish(events.Children)
		return true, nil
	}
	if state == wire.StateTriage {
		return false, c.Note(w.ParentID, children[i].JobID, "child_needs_triage", wire.SeverityWarning,
			"sub-workflow %d (%s) needs triage: run `belay triage %[1]d`", w.ID, w.Name)
	}
	cause := cmp.Or(map[wire.State]workflow.Cause{wire.StateCompleted: workflow.CauseOK, wire.StateCanceled: workflow.CauseCanceled}[state], workflow.CauseExit)
	if limit := w.Settings.Timeout.Std(); w.IsCanceled && limit > 0 && w.EndedAt-w.StartedAt >= limit.Milliseconds() {
		cause = workflow.CauseTimeout
	}
	detail := describeChild(w, counts)
	if cause != workflow.CauseOK {
		return endChild(c, children[i], cause, fmt.Sprintf("%s; see `belay why %d`", detail, w.ID))
	}
	switch job, err := c.Tx.Runnable(children[i].JobID); {
	case err != nil:
		return false, err
	case len(job.Outputs) > 0: // a transaction must not wait for a file system
		c.Publish(events.Children)
		return false, nil
	}
	return endChild(c, children[i], cause, detail)
}

// endChild ends the attempt of a sub-workflow job, unless it has ended.
func endChild(c *engine.Change, child store.Child, cause workflow.Cause, detail string) (isRetried bool, err error) {
	if err := c.Tx.CloseChild(child.AttemptKey); err != nil {
		return false, err
	}
	c.OfferWork() // an older child may have waited for this one
	open, err := c.Tx.OpenAttemptsByID([]int64{child.AttemptKey})
	if err != nil || len(open) == 0 {
		return false, err
	}
	open[0].Outcome = store.Outcome{Cause: cause, ReturnCode: cause.ReturnCode(1), Detail: detail}
	err = c.End(open)
	return open[0].Verdict.Retries(), err
}

func describeChild(w *store.Workflow, counts store.Counts) string {
	return fmt.Sprintf("sub-workflow %d %s: %d of %s completed", w.ID, w.State(counts), counts[workflow.Completed], workflow.Count(counts.Total(), "job"))
}

// wakeAncestors tells those who wait for a workflow, or for one above it, when it may have nothing left but triage.
func wakeAncestors(c *engine.Change, w *store.Workflow, counts store.Counts) error {
	if !w.HasChildren && (w.ParentID == 0 || counts.Moving() > 0) {
		return nil
	}
	children, err := c.Tx.OpenChildren(w.ID)
	if err != nil || counts[workflow.Running] > len(children) {
		return err
	}
	for c.Publish(events.Quiet(w.ID)); w.ParentID != 0; c.Publish(events.Quiet(w.ID)) {
		if w, err = c.Workflow(w.ParentID); store.IsNotFound(err) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}
