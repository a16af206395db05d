package store

// Hold is a row of holds: a retry that is reserved but may not start yet.
type Hold struct {
	JobID, WorkflowID, NotBefore int64
	ScriptID                     int64 `bun:"chore_id"`
}

// hasNoScript holds for a row of holds that waits for nothing but its time.
const hasNoScript = `NOT EXISTS (SELECT 1 FROM chores WHERE id = chore_id)
	AND NOT EXISTS (SELECT 1 FROM errands WHERE workflow_id = holds.workflow_id AND job_id = holds.job_id)`

// DueHolds returns those that wait for nothing any more.
func (tx *Tx) DueHolds() ([]Hold, error) {
	return collect(tx.Reader, func(h *Hold) []any { return []any{&h.JobID, &h.WorkflowID, &h.NotBefore} },
		`SELECT job_id, workflow_id, not_before FROM holds WHERE not_before <= ? AND `+hasNoScript, tx.Now)
}

// NextHoldEnd is the next time that a hold waits for, or 0.
func (tx *Tx) NextHoldEnd() (int64, error) {
	return first(tx.Reader, scalar[int64], `SELECT coalesce(min(not_before), 0) FROM holds WHERE not_before > ?`, tx.Now)
}

// DeleteHolds lifts the holds on the jobs.
func (tx *Tx) DeleteHolds(jobIDs []int64) error {
	return tx.exec(`DELETE FROM holds WHERE job_id IN (SELECT value FROM json_each(?))`, idList(jobIDs))
}

// DeleteHoldsOfWorkflow lifts all of a workflow's holds.
func (tx *Tx) DeleteHoldsOfWorkflow(workflowID int64) error {
	return tx.exec(`DELETE FROM holds WHERE workflow_id = ?`, workflowID)
}
