package engine

import (
	"context"
	"errors"
	"slices"

	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// The changes here are the sweeper's. Each looks again at what the sweeper saw, since a report may have come in between.

func (c *Change) unreported(ids []int64) ([]store.Attempt, error) {
	open, err := c.Tx.OpenAttemptsByID(ids)
	return slices.DeleteFunc(open, func(a store.Attempt) bool { return a.AwaitUntil > 0 }), err
}

// TimeOutWorkflow cancels a workflow that has outrun its timeout, unless it has been started afresh.
func (e *Engine) TimeOutWorkflow(ctx context.Context, overdue *store.Workflow) error {
	return e.Interrupt(ctx, overdue.ID, func(c *Change) error {
		w, err := c.Settled(overdue.ID)
		if err != nil || w.StartedAt != overdue.StartedAt {
			return err
		}
		return c.Cancel(w.ID, "the workflow ran past its timeout of "+w.Settings.Timeout.Human())
	})
}

// UnmatchedMessage begins the evidence for a job that nothing can run.
const UnmatchedMessage = "No active worker with required tags to run this step"

// FailUnmatched fails up to limit jobs of a class that have been ready since a time, for want of the tags.
func (e *Engine) FailUnmatched(ctx context.Context, workflowID, classID, since int64, missing string, limit int) (failed int, err error) {
	return e.failReady(ctx, workflowID, classID, since, UnmatchedMessage+": "+missing, limit)
}

// FailClass fails the ready jobs of a class, because their executor can never run them.
func (e *Engine) FailClass(ctx context.Context, workflowID, classID int64, detail string) error {
	return e.FailClassSince(ctx, workflowID, classID, e.Clock().UnixMilli(), detail)
}

// FailClassSince is FailClass for the jobs that have been ready since a time.
func (e *Engine) FailClassSince(ctx context.Context, workflowID, classID, since int64, detail string) (err error) {
	const batch = 200
	for failed := batch; err == nil && failed == batch; {
		failed, err = e.failReady(ctx, workflowID, classID, since, detail, batch)
	}
	return err
}

func (e *Engine) failReady(ctx context.Context, workflowID, classID, since int64, detail string, limit int) (failed int, err error) {
	err = e.Write(ctx, func(c *Change) error {
		w, err := c.Workflow(workflowID)
		if err != nil || !w.GivesJobs() {
			return err
		}
		jobs, err := c.Tx.ReadySince(classID, since, limit)
		if failed = len(jobs); err != nil || failed == 0 {
			return err
		}
		if err := errors.Join(c.Move(w.ID, jobs, workflow.Ready, workflow.Running), c.Tx.NoteChanged(classID)); err != nil {
			return err
		}
		keys, err := c.Tx.OpenAttempts(jobs, w.RunID, 0)
		if err != nil {
			return err
		}
		for i, job := range jobs {
			jobs[i] = keys[job]
		}
		open, err := c.Tx.OpenAttemptsByID(jobs)
		if err != nil {
			return err
		}
		return c.EndWith(open, workflow.CauseUnmatched, detail)
	})
	return failed, err
}

// EndWorkerless ends up to limit attempts whose worker is gone, of one workflow or, for 0, of all.
func (e *Engine) EndWorkerless(ctx context.Context, workflowID int64, limit int) (ended []store.Attempt, err error) {
	err = e.Write(ctx, func(c *Change) error {
		if ended, err = c.Tx.WorkerlessAttempts(workflowID, 0, limit); err != nil {
			return err
		}
		return c.EndWith(ended, workflow.CauseWorkerLost, "it was running, and its worker is no longer active")
	})
	return ended, err
}

// TimeOut ends an attempt that has outrun its timeout with no report.
func (e *Engine) TimeOut(ctx context.Context, overdue store.TimedAttempt) (ended bool, err error) {
	err = e.Interrupt(ctx, overdue.WorkflowID, func(c *Change) error {
		open, err := c.unreported([]int64{overdue.ID})
		if ended = len(open) > 0; err != nil {
			return err
		}
		return c.EndWith(open, workflow.CauseTimeout, "it ran past its timeout of "+overdue.Timeout.Human()+", and the sweeper ended it")
	})
	return ended, err
}
