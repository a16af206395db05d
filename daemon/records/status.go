package records

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// This file has the moves that a client of Torc's API asks for by name.

func illegal(job *store.Job, to workflow.Status, hint string) error {
	return engine.Refuse("job %d cannot go from %s to %s: %s", job.ID, job.Status, to, hint)
}

func (e *Editor) checkRun(runID int) error {
	if runID != e.Workflow.RunID {
		return engine.Refuse("run %d is stale: workflow %d is in run %d", runID, e.Workflow.ID, e.Workflow.RunID)
	}
	return nil
}

// jobInRun returns one of the workflow's jobs, to a caller who is in the present run.
func (e *Editor) jobInRun(jobID int64, runID int) (*store.Job, error) {
	if err := e.checkRun(runID); err != nil {
		return nil, err
	}
	return e.job(jobID)
}

func (e *Editor) move(job *store.Job, to workflow.Status) error {
	if err := e.c.Move(job.WorkflowID, []int64{job.ID}, job.Status, to); err != nil {
		return err
	}
	if e.Workflow.RunID == 0 { // it has nothing to conclude yet
		e.c.Untouch(e.Workflow.ID)
	}
	return nil
}

// updateStatus makes the moves that an update of a job may ask for.
func (e *Editor) updateStatus(job *store.Job, to workflow.Status) error {
	switch {
	case to == job.Status:
		return nil
	case job.Status == workflow.Uninitialized && to == workflow.Disabled:
		return e.move(job, to)
	case job.Status == workflow.PendingFailed && (to == workflow.Ready || to == workflow.Failed):
		return e.resolve(job, to)
	default:
		return illegal(job, to, "an update can disable an uninitialized job, and make a pending_failed one ready or failed")
	}
}

func (e *Editor) resolve(job *store.Job, to workflow.Status) error {
	resolution := wire.Resolution{JobID: job.ID, Action: wire.ChoiceRetry}
	if to == workflow.Failed {
		resolution.Action = wire.ChoiceFail
	}
	return plan.ResolveIn(e.c, wire.ResolveRequest{Resolutions: []wire.Resolution{resolution}}, e.By, &wire.Resolved{WorkflowID: job.WorkflowID})
}

// StartJob opens an attempt of a job that was claimed.
func (e *Editor) StartJob(jobID int64, runID int, nodeID int64) error {
	job, err := e.jobInRun(jobID, runID)
	if err != nil {
		return err
	}
	if job.Status != workflow.Pending {
		return illegal(job, workflow.Running, "only a job that was claimed can start")
	}
	return e.start(job, nodeID)
}

// start opens an attempt of a ready or pending job.
func (e *Editor) start(job *store.Job, nodeID int64) error {
	if err := cmp.Or(e.checkTurn(), e.checkFree(job, workflow.Running)); err != nil {
		return err
	}
	if stopper, err := e.Tx.StopperOf(job.ID); err != nil || stopper != 0 {
		return cmp.Or(err, illegal(job, workflow.Running, fmt.Sprintf("worker %d has yet to stop its last attempt; ask again in a moment", stopper)))
	}
	if err := e.ownNode(nodeID); err != nil {
		return err
	}
	return e.open([]store.Runnable{{ID: job.ID, ClassID: job.ClassID}}, job.Status, nodeID)
}

// checkTurn refuses to set a job going while another run of the workflow's schedule is at work.
func (e *Editor) checkTurn() error {
	if e.Workflow.Active() { // its start has taken the turn
		return nil
	}
	return e.c.RefuseOutOfTurn(e.Workflow.ID)
}

// checkFree refuses a job that is pending because it is queued or its retry is reserved, and not because it was claimed.
func (e *Editor) checkFree(job *store.Job, to workflow.Status) error {
	if err := engine.RefuseLeased(e.Tx.Reader, job.ID); err != nil {
		return err
	}
	held, err := store.Exists[store.Hold](e.Tx.Reader, store.Is("job_id", job.ID))
	if held {
		return illegal(job, to, "its retry waits for a recovery script or a backoff")
	}
	return err
}

// ChangeStatus moves a job to a status that is not the end of an attempt.
func (e *Editor) ChangeStatus(jobID int64, runID int, to workflow.Status) error {
	job, err := e.jobInRun(jobID, runID)
	switch {
	case err != nil:
		return err
	case to.Finished() && to != workflow.Disabled:
		return illegal(job, to, "complete the job, with its result")
	case to == job.Status:
		return nil
	case to == workflow.Uninitialized && job.Status == workflow.Disabled:
		if err := e.move(job, to); err != nil {
			return err
		}
		fallthrough
	case to == workflow.Uninitialized:
		ids, err := engine.Survey(e.c, e.Workflow, func(l *engine.Looker) ([]int64, error) { return engine.WouldReset(l.Reader, []int64{job.ID}) })
		if err != nil {
			return err
		}
		return e.c.Reset(e.Workflow, ids, "reset by "+e.By)
	case to == workflow.Disabled && job.Status <= workflow.Ready:
		return e.move(job, to)
	case e.Workflow.RunID == 0 || e.Workflow.IsCanceled:
		return illegal(job, to, "its workflow is canceled, or has yet to be initialized")
	default:
		return e.advance(job, to)
	}
}

// advance makes a move that brings a job nearer to running, or takes one back.
func (e *Editor) advance(job *store.Job, to workflow.Status) error {
	from := func(statuses ...workflow.Status) bool { return slices.Contains(statuses, job.Status) }
	switch {
	case to == workflow.Pending && from(workflow.Ready):
		if err := e.checkTurn(); err != nil {
			return err
		}
		return e.move(job, to)
	case to == workflow.Running && from(workflow.Ready, workflow.Pending):
		return e.start(job, 0)
	case to == workflow.PendingFailed && from(workflow.Running):
		return e.Complete(&wire.Completion{JobID: job.ID, Status: to, RunID: e.Workflow.RunID, Result: wire.Result{
			WorkflowID: job.WorkflowID, JobID: job.ID, RunID: e.Workflow.RunID, ReturnCode: 1,
		}})
	case to == workflow.Ready && from(workflow.PendingFailed):
		return e.resolve(job, to)
	case to != workflow.Ready && to != workflow.Blocked, from(workflow.Running, workflow.PendingFailed, workflow.Completed, workflow.Disabled):
		return illegal(job, to, "retry it, or make it uninitialized first")
	case to != engine.Gated(job.Gate, job.CancelOnFailure):
		return illegal(job, to, "the jobs that it depends on make it "+engine.Gated(job.Gate, job.CancelOnFailure).String())
	}
	if err := e.checkFree(job, to); err != nil {
		return err
	}
	if err := e.Tx.AdvanceAttempts([]int64{job.ID}, e.Workflow.RunID); err != nil {
		return err
	}
	if err := e.move(job, to); err != nil || !job.Status.Finished() {
		return err
	}
	after, err := engine.Survey(e.c, e.Workflow, func(l *engine.Looker) (engine.Aftermath, error) { return engine.AftermathOf(l.Reader, []int64{job.ID}) })
	if err != nil {
		return err
	}
	return plan.Redo(e.c, e.Workflow, after)
}

// Complete ends a job's attempt on a client's word. The verdict on it is that on any attempt,
// so a failure handler may leave the job ready. After a refusal the edit must be kept: see takeAsStop. It has changed nothing else.
func (e *Editor) Complete(report *wire.Completion) error {
	if err := e.takeAsStop(report); err != nil {
		return err
	}
	job, err := e.jobInRun(report.JobID, report.RunID)
	if err != nil {
		return err
	}
	outcome, err := plan.OutcomeOf(report.Status, &report.Result)
	if err != nil {
		return illegal(job, report.Status, err.Error())
	}
	if err := e.checkCompletion(job, report); err != nil {
		return err
	}
	if job.Status != workflow.Running {
		if err := e.start(job, report.Result.ComputeNodeID); err != nil {
			return err
		}
	}
	if err := e.storeLeftovers(report); err != nil {
		return err
	}
	open, err := e.Tx.OpenAttemptsOfJobs([]int64{job.ID})
	if err != nil {
		return err
	}
	for i := range open {
		open[i].Outcome = outcome
	}
	if err := e.awaitOwnWorker(open); err != nil {
		return err
	}
	if settings := &e.Workflow.Settings; report.Status == workflow.PendingFailed && !settings.UsePendingFailed {
		settings.UsePendingFailed = true
		defer func() { settings.UsePendingFailed = false }()
	}
	return e.c.End(open)
}

func (e *Editor) checkCompletion(job *store.Job, report *wire.Completion) error {
	result := &report.Result
	switch {
	case job.Status < workflow.Ready:
		return illegal(job, report.Status, "it has not been ready to run")
	case job.Status > workflow.Running:
		return illegal(job, report.Status, "it has ended already")
	case result.JobID != job.ID || result.WorkflowID != job.WorkflowID || result.RunID != report.RunID:
		return engine.Refuse("the result is of job %d of workflow %d in run %d, and not of job %d of workflow %d in run %d",
			result.JobID, result.WorkflowID, result.RunID, job.ID, job.WorkflowID, report.RunID)
	case result.AttemptID != 0 && result.AttemptID != job.AttemptID:
		return engine.Refuse("attempt %d is stale: job %d is at attempt %d", result.AttemptID, job.ID, job.AttemptID)
	case report.SlurmStats != nil && (report.SlurmStats.JobID != job.ID || report.SlurmStats.WorkflowID != job.WorkflowID):
		return engine.Refuse("the slurm_stats are not of job %d of workflow %d", job.ID, job.WorkflowID)
	}
	files := make([]int64, len(report.OutputFiles))
	for i, file := range report.OutputFiles {
		files[i] = file.FileID
	}
	return Own[wire.File](e, "file", files...)
}

// storeLeftovers stores what a completion says beside its result.
func (e *Editor) storeLeftovers(report *wire.Completion) error {
	for _, file := range report.OutputFiles {
		if err := store.Update(e.Tx, &wire.File{ID: file.FileID, Mtime: &file.Mtime}, "st_mtime"); err != nil {
			return err
		}
	}
	if report.SlurmStats == nil {
		return nil
	}
	report.SlurmStats.ID = 0
	return store.Insert(e.Tx, report.SlurmStats)
}
