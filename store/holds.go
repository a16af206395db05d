package store

import "github.com/belay-hpc/belay/sdk/wire"

// Hold is a row of holds: a retry that is reserved but may not start yet.
type Hold struct{ JobID, WorkflowID, NotBefore, ChoreID int64 }

// HoldsWithoutChore returns the holds that wait for nothing but their time.
func (r Reader) HoldsWithoutChore() ([]Hold, error) {
	return collect(r, func(h *Hold) []any { return []any{&h.JobID, &h.WorkflowID, &h.NotBefore} },
		`SELECT job_id, workflow_id, not_before FROM holds WHERE NOT EXISTS (SELECT 1 FROM chores WHERE id = chore_id)`)
}

// DeleteHolds lifts the holds on the jobs.
func (tx *Tx) DeleteHolds(jobIDs []int64) error {
	return tx.exec(`DELETE FROM holds WHERE job_id IN (SELECT value FROM json_each(?))`, idList(jobIDs))
}

// DeleteHoldsOfWorkflow lifts all of a workflow's holds.
func (tx *Tx) DeleteHoldsOfWorkflow(workflowID int64) error {
	return tx.exec(`DELETE FROM holds WHERE workflow_id = ?`, workflowID)
}

// Chore is a row of chores. It exists until its worker reports on it or is lost.
type Chore struct {
	ID                                    int64 `bun:",pk,autoincrement"`
	WorkflowID, WorkerID, JobID, ActionID int64
	// AfterKey is the attempt whose processes must have ended first. GivenAt is when the worker got a job's chore.
	AfterKey, GivenAt int64
	// Title names the chore in events.
	Title string
	Body  wire.Chore
}

// ChoresOfWorker returns what the worker has been given to do.
func (r Reader) ChoresOfWorker(workerID int64) ([]Chore, error) {
	return collect(r, func(c *Chore) []any {
		return []any{&c.ID, &c.WorkflowID, &c.WorkerID, &c.JobID, &c.ActionID, &c.AfterKey, &c.Title, fromJSON(&c.Body)}
	},
		`SELECT id, workflow_id, worker_id, job_id, action_id, after_key, title, body FROM chores WHERE worker_id = ? ORDER BY id`, workerID)
}

// DeleteChore removes a chore that has ended.
func (tx *Tx) DeleteChore(id int64) error { return tx.exec(`DELETE FROM chores WHERE id = ?`, id) }
