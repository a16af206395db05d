package store

// Each of these takes from a workflow's rows the id of one record that is being deleted, or for 0 the ids of all of its kind.

// DetachHandler leaves jobs without a failure handler.
func (tx *Tx) DetachHandler(workflowID, id int64) error {
	return tx.exec(`UPDATE jobs SET failure_handler_id = 0 WHERE workflow_id = ? AND failure_handler_id > 0 AND ? IN (0, failure_handler_id)`, workflowID, id)
}

// DetachLocalScheduler leaves jobs without a local scheduler.
func (tx *Tx) DetachLocalScheduler(workflowID, id int64) error {
	return tx.exec(`UPDATE jobs SET options = json_remove(options, '$.local_scheduler_id')
		WHERE workflow_id = ? AND options ->> 'local_scheduler_id' > 0 AND ? IN (0, options ->> 'local_scheduler_id')`, workflowID, id)
}

// DetachFile leaves RO-Crate entities without a file.
func (tx *Tx) DetachFile(workflowID, id int64) error {
	return tx.exec(`UPDATE ro_crate_entities SET file_id = 0 WHERE workflow_id = ? AND file_id > 0 AND ? IN (0, file_id)`, workflowID, id)
}
