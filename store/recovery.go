package store

import (
	"github.com/belay-hpc/belay/sdk/workflow"
)

// NextAttempts gives the jobs their next attempt number.
func (tx *Tx) NextAttempts(jobIDs []int64) error {
	return tx.exec(`UPDATE jobs SET attempt_id = attempt_id + 1 WHERE id IN (SELECT value FROM json_each(?))`, idList(jobIDs))
}

// Lesson says that jobs of a sweep, which began with an amount of a resource, succeeded with more.
type Lesson struct {
	WorkflowID        int64
	Sweep, Resource   string
	BeganWith, Needed int64
	Jobs              int
}

// AddLesson counts one more job, and returns the lesson with its count and the most that any needed.
func (tx *Tx) AddLesson(l Lesson) (Lesson, error) {
	_, err := first(tx.Reader, func(*Lesson) []any { return []any{&l.Needed, &l.Jobs} },
		`INSERT INTO lessons VALUES (?, ?, ?, ?, ?, 1) ON CONFLICT DO UPDATE SET needed = max(needed, excluded.needed), jobs = jobs + 1 RETURNING needed, jobs`,
		l.WorkflowID, l.Sweep, l.Resource, l.BeganWith, l.Needed)
	return l, err
}

// MoveUntried moves the waiting jobs of a sweep and a span that have had no attempt in the run from one class to another, and counts them.
func (tx *Tx) MoveUntried(s Span, runID int, sweep string, from, to int64) (int, error) {
	return tx.execCount(`UPDATE jobs SET class_id = ?4 WHERE `+inSpan+` AND +class_id = ?5 AND +status <= 2 AND +lease = 0 AND sweep = ?6
		AND NOT EXISTS (SELECT 1 FROM attempts WHERE job_id = jobs.id AND run_id = ?7)`, s.WorkflowID, s.After, s.Last, to, from, sweep, runID)
}

// WasInOOMAllocation reports whether an earlier attempt of the job, with the same needs, was lost with an allocation that ran out of memory.
func (r Reader) WasInOOMAllocation(a Attempt) (bool, error) {
	return first(r, scalar[bool], `SELECT EXISTS (SELECT 1 FROM attempts a JOIN workers ON workers.id = worker_id JOIN allocations ON allocations.id = allocation_id
		WHERE job_id = ? AND a.class_id = ? AND a.cause = 'worker_lost' AND allocations.cause = 'oom')`, a.JobID, a.ClassID)
}

// WorkersServing returns the active workers that may be given the workflow's jobs.
func (r Reader) WorkersServing(w *Workflow) ([]Worker, error) {
	var workers []Worker
	err := r.orm.NewSelect().Model(&workers).
		Where("is_active = 1 AND (workflow_id = ? OR workflow_id = 0 AND iif(allocation_id = 0, user = ?, ?))", w.ID, w.User, w.Launch.Executor != workflow.ExecutorNone).
		Scan(r.ctx)
	return workers, err
}

// LargestWorker is the most memory of any worker that serves the workflow, or 0 if none does.
func (r Reader) LargestWorker(w *Workflow) (most workflow.Memory, err error) {
	workers, err := r.WorkersServing(w)
	for _, worker := range workers {
		most = max(most, worker.Memory)
	}
	return most, err
}

// SetAside is a node that a workflow keeps away from until a time.
type SetAside struct {
	Host   string `json:"host"`
	Until  int64  `json:"until"`
	Reason string `json:"reason"`
}

// HostsSetAside lists the nodes that the workflow keeps away from at a time, in epoch milliseconds.
func (w *Workflow) HostsSetAside(now int64) []string {
	var hosts []string
	for _, node := range w.SetAside {
		if node.Until > now {
			hosts = append(hosts, node.Host)
		}
	}
	return hosts
}
