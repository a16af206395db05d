package store

// Hold is a row of holds: a retry that is reserved but may not start yet.
type Hold struct {
	JobID, WorkflowID, NotBefore int64
	ScriptID                     int64 `bun:"chore_id"`
}

// HoldsWithoutScript returns the holds that wait for nothing but their time.
func (r Reader) HoldsWithoutScript() ([]Hold, error) {
	return collect(r, func(h *Hold) []any { return []any{&h.JobID, &h.WorkflowID, &h.NotBefore} },
		`SELECT job_id, workflow_id, not_before FROM holds WHERE NOT EXISTS (SELECT 1 FROM chores WHERE id = chore_id)
		AND NOT EXISTS (SELECT 1 FROM errands WHERE workflow_id = holds.workflow_id AND job_id = holds.job_id)`)
}

// DeleteHolds lifts the holds on the jobs.
func (tx *Tx) DeleteHolds(jobIDs []int64) error {
	return tx.exec(`DELETE FROM holds WHERE job_id IN (SELECT value FROM json_each(?))`, idList(jobIDs))
}

// DeleteHoldsOfWorkflow lifts all of a workflow's holds.
func (tx *Tx) DeleteHoldsOfWorkflow(workflowID int64) error {
	return tx.exec(`DELETE FROM holds WHERE workflow_id = ?`, workflowID)
}
