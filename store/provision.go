package store

import (
	"time"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// Pause is a row of pauses.
type Pause struct {
	Executor string
	// WorkflowID is 0 if it holds for every workflow.
	WorkflowID int64
	Reason     string
	IsRefusal  bool
	PausedAt   int64
}

// Pauses returns those that hold for every workflow or for an active one.
func (r Reader) Pauses() ([]Pause, error) {
	return collect(r, func(p *Pause) []any { return []any{&p.Executor, &p.WorkflowID, &p.Reason, &p.IsRefusal, &p.PausedAt} },
		`SELECT executor, workflow_id, reason, is_refusal, paused_at FROM pauses
		 WHERE workflow_id = 0 OR EXISTS (SELECT 1 FROM workflows WHERE id = workflow_id AND ended_at = 0)`)
}

// SavePause stores a pause at the time of the change.
func (tx *Tx) SavePause(p Pause) error {
	return tx.exec(`REPLACE INTO pauses VALUES (?, ?, ?, ?, ?)`, p.Executor, p.WorkflowID, p.Reason, p.IsRefusal, tx.Now)
}

// DeletePausesOfExecutor lifts all of an executor's pauses.
func (tx *Tx) DeletePausesOfExecutor(executor string) error {
	return tx.exec(`DELETE FROM pauses WHERE executor = ?`, executor)
}

// DeletePausesOfWorkflow lifts the pauses that hold for one workflow.
func (tx *Tx) DeletePausesOfWorkflow(workflowID int64) error {
	return tx.exec(`DELETE FROM pauses WHERE workflow_id = ? AND workflow_id > 0`, workflowID)
}

// ExecutorsInUse names those with live allocations.
func (r Reader) ExecutorsInUse() ([]string, error) {
	return collect(r, scalar[string], `SELECT DISTINCT executor FROM allocations WHERE ended_at = 0`)
}

const liveAllocations = `SELECT id, workflow_id, executor, tag, secret, handle, state, cause, reason, shape, created_at, started_at, released_at, canceled_at
	FROM allocations INDEXED BY allocations_live WHERE ended_at = 0 AND `

func liveAllocationFields(a *Allocation) []any {
	return []any{
		&a.ID, &a.WorkflowID, &a.Executor, &a.Tag, &a.Secret, &a.Handle, &a.State, &a.Cause, &a.Reason, fromJSON(&a.Shape),
		&a.CreatedAt, &a.StartedAt, &a.ReleasedAt, &a.CanceledAt,
	}
}

// LiveAllocationsOfExecutor returns those that are not known to have ended, oldest first.
func (r Reader) LiveAllocationsOfExecutor(executor string) ([]Allocation, error) {
	return collect(r, liveAllocationFields, liveAllocations+`executor = ? ORDER BY id`, executor)
}

// LiveAllocationsOfWorkflow returns the workflow's own that are not known to have ended.
func (r Reader) LiveAllocationsOfWorkflow(workflowID int64) ([]Allocation, error) {
	return collect(r, liveAllocationFields, liveAllocations+`workflow_id = ?`, workflowID)
}

// Load is the open attempts of one class in one allocation.
type Load struct {
	AllocationID, WorkflowID int64
	Class                    Class
}

// Loads returns what runs in an executor's allocations.
func (r Reader) Loads(executor string) ([]Load, error) {
	return collect(r, func(l *Load) []any {
		return []any{&l.AllocationID, &l.WorkflowID, &l.Class.ID, fromJSON(&l.Class.Needs), &l.Class.Jobs}
	}, `SELECT allocation_id, attempts.workflow_id, class_id, (SELECT needs FROM classes WHERE id = class_id), count(*)
		FROM allocations INDEXED BY allocations_live CROSS JOIN workers ON allocation_id = allocations.id
		CROSS JOIN attempts INDEXED BY attempts_open ON worker_id = workers.id
		WHERE executor = ? AND allocations.ended_at = 0 AND attempts.ended_at = 0 AND attempts.status = 4 GROUP BY allocation_id, class_id`, executor)
}

// HasWorked reports whether an allocation ever started a job. It reads back no further than the allocation's start.
func (r Reader) HasWorked(a *Allocation) (bool, error) {
	return first(r, scalar[bool], `WITH own AS (SELECT id FROM workers WHERE allocation_id = ?1)
		SELECT coalesce((SELECT worker_id IN own FROM attempts WHERE worker_id IN own OR started_at < ?2 ORDER BY id DESC LIMIT 1), 0)`, a.ID, a.StartedAt)
}

// NextReady is the job of a class that is next in line.
type NextReady struct{ ID, Since int64 }

// NextReadyJob returns the zero value if the class has no ready job.
func (r Reader) NextReadyJob(classID int64) (NextReady, error) {
	jobs, err := collect(r, func(j *NextReady) []any { return []any{&j.ID, &j.Since} },
		`SELECT id, changed_at FROM jobs WHERE class_id = ? AND status = 2 AND lease = 0 ORDER BY priority DESC, id LIMIT 1`, classID)
	return append(jobs, NextReady{})[0], err
}

// LongestCutShort is the longest that the next ready job of a class has run before an allocation's end stopped it.
func (r Reader) LongestCutShort(classID int64) (time.Duration, error) {
	seconds, err := first(r, scalar[float64], `SELECT coalesce(max(seconds), 0) FROM attempts WHERE cause = ?
		AND job_id = (SELECT id FROM jobs WHERE class_id = ? AND status = 2 AND lease = 0 ORDER BY priority DESC, id LIMIT 1)`, string(workflow.CauseWalltime), classID)
	return time.Duration(seconds * float64(time.Second)), err
}

// IsSelected reports whether an action's trigger watches the job.
func (r Reader) IsSelected(actionID, jobID int64) (bool, error) {
	return first(r, scalar[bool], `SELECT EXISTS (SELECT 1 FROM action_jobs WHERE action_id = ? AND job_id = ?)`, actionID, jobID)
}

// FirstSchedulerAccount returns the account of a workflow's first Slurm scheduler, or "" if it has none.
func (r Reader) FirstSchedulerAccount(workflowID int64) (string, error) {
	return first(r, scalar[string], `SELECT coalesce((SELECT account FROM slurm_schedulers WHERE workflow_id = ? ORDER BY id LIMIT 1), '')`, workflowID)
}
