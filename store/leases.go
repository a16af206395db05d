package store

import (
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Lease is a job that one worker may start without asking. No other is given it meanwhile.
type Lease struct {
	Key, JobID, WorkflowID, ClassID int64
	Status                          workflow.Status
	AttemptID, Priority             int
	// Since is when it was given.
	Since          int64
	JobName, Sweep string
}

// MayStart is false for a lease whose job has been canceled since, as when its blocker has failed.
func (l *Lease) MayStart() bool { return l.Status == workflow.Ready || l.Status == workflow.Blocked }

// LeasesOf returns those of a worker, in the order in which they were given.
func (r Reader) LeasesOf(workerID int64) ([]Lease, error) {
	return collect(r, func(l *Lease) []any {
		return []any{&l.Key, &l.JobID, &l.WorkflowID, &l.ClassID, &l.Status, &l.AttemptID, &l.Priority, &l.Since, &l.JobName, &l.Sweep}
	}, `SELECT lease, id, workflow_id, class_id, status, attempt_id, priority, leased_at, name, sweep
		FROM jobs INDEXED BY jobs_leased WHERE leased_to > 0 AND leased_to = ? ORDER BY lease`, workerID)
}

// CountLeased counts the ready jobs of the classes that a worker has a lease of.
func (r Reader) CountLeased(classIDs []int64) (int, error) {
	return first(r, scalar[int], `SELECT count(*) FROM jobs INDEXED BY jobs_leased
		WHERE leased_to > 0 AND +status = 2 AND +class_id IN (SELECT value FROM json_each(?))`, idList(classIDs))
}

// GrantLeases gives the jobs consecutive keys from firstKey, and returns how many of them had no lease.
func (tx *Tx) GrantLeases(jobIDs []int64, workerID, firstKey int64) (int, error) {
	return tx.execCount(`UPDATE OR FAIL jobs SET lease = ? + listed.key, leased_to = ?, leased_at = ?
		FROM json_each(?) listed WHERE jobs.id = listed.value AND +lease = 0`, firstKey, workerID, tx.Now, idList(jobIDs))
}

// FreeLeases takes back those of the jobs.
func (tx *Tx) FreeLeases(jobIDs []int64) error {
	return tx.exec(`UPDATE OR FAIL jobs SET lease = 0, leased_to = 0, leased_at = 0 WHERE id IN (SELECT value FROM json_each(?))`, idList(jobIDs))
}

// VoidLeases takes a holder's back without its answer. Their jobs do not start until it no longer has them.
func (tx *Tx) VoidLeases(h Holder) error {
	const held = ` WHERE leased_to > 0 AND leased_to = ? AND +workflow_id = ?`
	if err := tx.awaitStop(`SELECT leased_to AS worker_id, lease AS key, id AS job_id, workflow_id FROM jobs`+held, h.WorkerID, h.WorkflowID); err != nil {
		return err
	}
	return tx.exec(`UPDATE jobs SET lease = 0, leased_to = 0, leased_at = 0`+held, h.WorkerID, h.WorkflowID)
}

// UseLeases opens an attempt in the status for each leased job, and moves the job there. It returns the first of the attempts' ids,
// which follow the list. An attempt is dated from its lease until more is known, since a job's outputs must never look older than its start.
func (tx *Tx) UseLeases(jobIDs []int64, status workflow.Status) (firstID int64, err error) {
	ids := idList(jobIDs)
	result, err := tx.execResult(`INSERT OR FAIL INTO attempts (workflow_id, job_id, run_id, attempt_id, class_id, worker_id, started_at, status, lease)
		SELECT workflow_id, jobs.id, run_id, attempt_id, class_id, leased_to, leased_at, ?, lease
		FROM json_each(?) job CROSS JOIN jobs ON jobs.id = job.value CROSS JOIN workflows ON workflows.id = workflow_id`, int64(status), ids)
	if err != nil {
		return 0, err
	}
	last, err := result.LastInsertId()
	if err != nil {
		return 0, err
	}
	return last - int64(len(jobIDs)) + 1, tx.exec(`UPDATE OR FAIL jobs SET status = ?, changed_at = ?, lease = 0, leased_to = 0, leased_at = 0
		WHERE id IN (SELECT value FROM json_each(?))`, int64(status), tx.Now, ids)
}

// withFamily names a workflow and all the sub-workflows below it.
const withFamily = `WITH RECURSIVE family (id) AS (SELECT ? UNION SELECT child_id FROM family CROSS JOIN children ON workflow_id = family.id) `

// Holder is a worker that may start jobs of a workflow without asking.
type Holder struct{ WorkerID, WorkflowID int64 }

// Holders lists those with leases or queued attempts of the workflow, or of a sub-workflow below it.
func (r Reader) Holders(workflowID int64) ([]Holder, error) {
	return collect(r, func(h *Holder) []any { return []any{&h.WorkerID, &h.WorkflowID} }, withFamily+`
		SELECT leased_to, workflow_id FROM jobs INDEXED BY jobs_leased WHERE leased_to > 0 AND +workflow_id IN family
		UNION SELECT worker_id, workflow_id FROM attempts INDEXED BY attempts_queued WHERE status = 3 AND ended_at = 0 AND workflow_id IN family`, workflowID)
}

// HolderOf returns a worker that has a lease or a queued attempt of one of the jobs, and that job. Both are 0 if there is none.
func (r Reader) HolderOf(jobIDs []int64) (workerID, jobID int64, err error) {
	found, err := collect(r, func(pair *[2]int64) []any { return []any{&pair[0], &pair[1]} }, `
		SELECT leased_to, jobs.id FROM json_each(?1) listed CROSS JOIN jobs ON jobs.id = listed.value WHERE +leased_to > 0
		UNION ALL SELECT worker_id, job_id FROM json_each(?1) listed CROSS JOIN attempts ON job_id = listed.value WHERE +ended_at = 0 AND +status = 3
		LIMIT 1`, idList(jobIDs))
	if len(found) == 0 {
		return 0, 0, err
	}
	return found[0][0], found[0][1], err
}

// Successors follows a chain from a job: each is the only dependent of the one before, and waits for nothing else.
func (r Reader) Successors(jobID int64, limit int) ([]Runnable, error) {
	return collect(r, runnableFields, `WITH RECURSIVE chain (link, place) AS (
			SELECT ?1, 0
			UNION ALL
			SELECT id, place + 1 FROM chain CROSS JOIN jobs ON id = (SELECT min(dependent_id) FROM edges WHERE blocker_id = link)
			WHERE id = (SELECT max(dependent_id) FROM edges WHERE blocker_id = link)
			AND place < ?2 AND +status = 1 AND +lease = 0 AND blockers = 1 AND failed_blockers = 0 AND `+isNotStopping+`
		) SELECT `+runnableColumns+` FROM chain CROSS JOIN jobs ON id = link WHERE place > 0 ORDER BY place`, jobID, limit)
}

// ChainEnds lists those of the jobs whose first dependent waits for nothing else, and has no lease.
func (r Reader) ChainEnds(jobIDs []int64) ([]int64, error) {
	return collect(r, scalar[int64], `SELECT value FROM json_each(?) listed
		CROSS JOIN jobs ON jobs.id = (SELECT min(dependent_id) FROM edges WHERE blocker_id = listed.value)
		WHERE +status = 1 AND +lease = 0 AND blockers = 1`, idList(jobIDs))
}
