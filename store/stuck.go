package store

import (
	"github.com/belay-hpc/belay/sdk/workflow"
)

// The queries here find what is stuck. Each returns a batch of the rows whose ids are above after, in order.

// TimedAttempt is an open attempt of a job that has a timeout.
type TimedAttempt struct {
	ID, WorkflowID, WorkerID, StartedAt int64
	Timeout                             workflow.Duration
}

// TimedAttempts returns the running attempts that have a timeout and no report.
func (r Reader) TimedAttempts(after int64, limit int) ([]TimedAttempt, error) {
	return collect(r, func(a *TimedAttempt) []any {
		return []any{&a.ID, &a.WorkflowID, &a.WorkerID, &a.StartedAt, fromJSON(&a.Timeout)}
	},
		`SELECT a.id, a.workflow_id, worker_id, started_at, options -> 'timeout' FROM attempts a INDEXED BY attempts_open CROSS JOIN jobs ON jobs.id = job_id
		 WHERE ended_at = 0 AND a.status = 4 AND await_until = 0 AND a.id > ? AND options -> 'timeout' IS NOT NULL ORDER BY a.id LIMIT ?`, after, limit)
}

// WorkerlessAttempts returns the open attempts whose worker is inactive or unknown, and has no allocation to wait for.
// A workflowID of 0 picks those of all workflows. Attempts that never had a worker, as sub-workflows do not, are left out.
func (r Reader) WorkerlessAttempts(workflowID, after int64, limit int) ([]Attempt, error) {
	return collect(r, openAttemptFields, openAttempts+`?1 IN (0, a.workflow_id) AND a.id > ?2 AND worker_id > 0 AND await_until = 0 AND NOT EXISTS (
		SELECT 1 FROM workers LEFT JOIN allocations ON allocations.id = allocation_id WHERE workers.id = worker_id AND (is_active OR allocations.ended_at = 0)
	) ORDER BY a.id LIMIT ?3`, workflowID, after, limit)
}

// OpenAttemptsByID returns those of the attempts that are open, without their outcomes.
func (r Reader) OpenAttemptsByID(ids []int64) ([]Attempt, error) {
	return collect(r, openAttemptFields, openAttempts+`+a.id IN (SELECT value FROM json_each(?))`, idList(ids))
}

// ReadySince returns jobs of a class that have been ready since a time or before.
func (r Reader) ReadySince(classID, since int64, limit int) ([]int64, error) {
	return collect(r, scalar[int64], `SELECT id FROM jobs WHERE class_id = ? AND status = 2 AND lease = 0 AND changed_at <= ? ORDER BY priority DESC, id LIMIT ?`, classID, since, limit)
}

// HasHadWorker reports whether a worker that sends heartbeats has come for the workflow since it was started.
func (r Reader) HasHadWorker(w *Workflow) (bool, error) {
	return first(r, scalar[bool], `SELECT EXISTS (SELECT 1 FROM workers WHERE workflow_id = ?1 AND workflow_id > 0 AND key IS NOT NULL AND max(started_at, ended_at) >= ?2)
		OR EXISTS (SELECT 1 FROM (SELECT worker_id, started_at AS began FROM attempts WHERE workflow_id = ?1 ORDER BY id DESC LIMIT 1000)
			JOIN workers ON workers.id = worker_id WHERE key IS NOT NULL AND began >= ?2)`, w.ID, w.StartedAt)
}

// ClassesReadySince gives, for each class of the workflow that has ready jobs, since when the first of them has been.
func (r Reader) ClassesReadySince(workflowID int64) ([]int64, error) {
	return collect(r, scalar[int64], `SELECT changed_at FROM job_counts counts CROSS JOIN jobs ON jobs.id = (
			SELECT id FROM jobs WHERE class_id = counts.class_id AND status = 2 AND lease = 0 ORDER BY priority DESC, id LIMIT 1
		) WHERE counts.workflow_id = ? AND counts.status = 2 AND n > 0`, workflowID)
}
