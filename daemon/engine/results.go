package engine

import (
	"cmp"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// maxExecMinutes is a hundred years.
const maxExecMinutes = 100 * 365 * 24 * 60

// outcomeOf reads a client's word that an attempt ended in the status.
func outcomeOf(status workflow.Status, r *wire.Result) (store.Outcome, error) {
	outcome := store.Outcome{ReturnCode: r.ReturnCode, Seconds: r.ExecTimeMinutes * 60, Usage: r.Usage, Detail: r.Detail, StderrTail: r.StderrTail}
	switch status {
	case workflow.Completed:
		outcome.Cause = workflow.CauseOK
	case workflow.Failed, workflow.PendingFailed:
		outcome.Cause = workflow.CauseExit
	case workflow.Terminated:
		outcome.Cause = workflow.CauseWalltime
	case workflow.Canceled:
		outcome.Cause = workflow.CauseCanceled
	default:
		return outcome, Refuse("an attempt ends as completed, failed, canceled, terminated or pending_failed, and not as %s", status)
	}
	if r.ExecTimeMinutes < 0 || r.ExecTimeMinutes > maxExecMinutes {
		return outcome, Refuse("exec_time_minutes must be from 0 to %d", maxExecMinutes)
	}
	return outcome, nil
}

// fillResult copies to an attempt that has ended what a client says of it.
func fillResult(a *store.Attempt, r *wire.Result) error {
	outcome, err := outcomeOf(r.Status, r)
	if err != nil {
		return err
	}
	if a.Cause != "" && a.Status == r.Status {
		outcome.Cause = a.Cause
	}
	if a.EndedAt, err = r.CompletionTime.Milliseconds(); err != nil {
		return Refuse("completion_time: %w", err)
	}
	a.Status, a.Outcome = r.Status, outcome
	return nil
}

// AddResult stores the record of an attempt that the daemon did not see. It changes no job's status.
func (e *Editor) AddResult(r *wire.Result) (*store.Attempt, error) {
	job, err := e.job(r.JobID)
	if err != nil {
		return nil, err
	}
	if err := e.ownNode(r.ComputeNodeID); err != nil {
		return nil, err
	}
	a := &store.Attempt{ClassID: job.ClassID, WorkerID: r.ComputeNodeID, Verdict: workflow.VerdictFinal, JobName: job.Name}
	a.AttemptRef = workflow.AttemptRef{WorkflowID: job.WorkflowID, JobID: job.ID, RunID: r.RunID, AttemptID: cmp.Or(r.AttemptID, job.AttemptID)}
	// A later attempt would find its number taken.
	if run := max(e.Workflow.RunID, 1); a.RunID < 0 || a.RunID > run || a.AttemptID < 1 || (a.RunID == run && a.AttemptID > job.AttemptID) {
		return nil, Refuse("job %d has come to attempt %d of run %d, and has no attempt %d of run %d", job.ID, job.AttemptID, run, a.AttemptID, a.RunID)
	}
	if err := cmp.Or(refuseQueued(e.Tx.Reader, job.ID), fillResult(a, r)); err != nil {
		return nil, err
	}
	a.StartedAt = max(a.EndedAt-int64(a.Seconds*1000), 1)
	if err := store.Insert(e.Tx, a); store.IsDuplicate(err) {
		return nil, Refuse("attempt %d of job %d in run %d is on record; complete the job to end it, or update its result", a.AttemptID, job.ID, a.RunID)
	} else if err != nil || job.Status > workflow.Pending {
		return a, err
	}
	return a, e.Tx.AdvanceAttempts([]int64{job.ID}, e.Workflow.RunID)
}

// UpdateResult corrects the record of an attempt. It changes no job's status.
func (e *Editor) UpdateResult(old, next *wire.Result) error {
	if next.JobID != old.JobID || next.RunID != old.RunID || next.AttemptID != old.AttemptID {
		return Refuse("result %d is of attempt %d of job %d in run %d, and that cannot change", old.ID, old.AttemptID, old.JobID, old.RunID)
	}
	a, err := e.Tx.Attempt(old.ID)
	if err != nil {
		return err
	}
	if next.ComputeNodeID != a.WorkerID {
		if err := e.ownNode(next.ComputeNodeID); err != nil {
			return err
		}
		a.WorkerID = next.ComputeNodeID
	}
	before := a.Seconds
	if err := fillResult(a, next); err != nil {
		return err
	}
	if err := e.Tx.AddExecSeconds(a.WorkflowID, a.Seconds-before); err != nil {
		return err
	}
	return store.Update(e.Tx, a)
}

// ownNode refuses an id that names no compute node of a client's in the workflow. 0 is no node, and passes.
func (e *Editor) ownNode(id int64) error {
	if id == 0 {
		return nil
	}
	_, err := e.ClientNode(id)
	return err
}

// job returns one of the workflow's jobs.
func (e *Editor) job(id int64) (*store.Job, error) {
	job, err := e.Tx.Job(id)
	if store.IsNotFound(err) || (err == nil && job.WorkflowID != e.Workflow.ID) {
		return nil, Refuse("workflow %d has no job %d", e.Workflow.ID, id)
	}
	return job, err
}
