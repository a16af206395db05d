package records

import (
	"cmp"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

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
		return nil, engine.Refuse("job %d has come to attempt %d of run %d, and has no attempt %d of run %d", job.ID, job.AttemptID, run, a.AttemptID, a.RunID)
	}
	if err := cmp.Or(engine.RefuseLeased(e.Tx.Reader, job.ID), plan.FillResult(a, r)); err != nil {
		return nil, err
	}
	a.StartedAt = max(a.EndedAt-int64(a.Seconds*1000), 1)
	if err := store.Insert(e.Tx, a); store.IsDuplicate(err) {
		return nil, engine.Refuse("attempt %d of job %d in run %d is on record; complete the job to end it, or update its result", a.AttemptID, job.ID, a.RunID)
	} else if err != nil || job.Status > workflow.Pending {
		return a, err
	}
	return a, e.Tx.AdvanceAttempts([]int64{job.ID}, e.Workflow.RunID)
}

// UpdateResult corrects the record of an attempt. It changes no job's status.
func (e *Editor) UpdateResult(old, next *wire.Result) error {
	if next.JobID != old.JobID || next.RunID != old.RunID || next.AttemptID != old.AttemptID {
		return engine.Refuse("result %d is of attempt %d of job %d in run %d, and that cannot change", old.ID, old.AttemptID, old.JobID, old.RunID)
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
	if err := plan.FillResult(a, next); err != nil {
		return err
	}
	if err := e.Tx.AddExecSeconds(a.WorkflowID, a.Seconds-before); err != nil {
		return err
	}
	return store.Update(e.Tx, a)
}

// ownNode refuses an id that names no compute node of a client's in the workflow. 0 is no node, and passes.
// Any other counts as heard from.
func (e *Editor) ownNode(id int64) error {
	if id == 0 {
		return nil
	}
	if _, err := e.ClientNode(id); err != nil {
		return err
	}
	return e.Tx.NoteClientHeard(id)
}

// job returns one of the workflow's jobs.
func (e *Editor) job(id int64) (*store.Job, error) {
	job, err := e.Tx.Job(id)
	if store.IsNotFound(err) || (err == nil && job.WorkflowID != e.Workflow.ID) {
		return nil, engine.Refuse("workflow %d has no job %d", e.Workflow.ID, id)
	}
	return job, err
}
