package store

// RemoteWorkers lists a workflow's hosts in the order that they were added.
func (r Reader) RemoteWorkers(workflowID int64) ([]string, error) {
	return collect(r, scalar[string], `SELECT worker FROM remote_workers WHERE workflow_id = ? ORDER BY rowid`, workflowID)
}

// AddRemoteWorker adds a host to a workflow, unless it has it.
func (tx *Tx) AddRemoteWorker(workflowID int64, host string) error {
	return tx.exec(`INSERT OR IGNORE INTO remote_workers (workflow_id, worker) VALUES (?, ?)`, workflowID, host)
}

// DeleteRemoteWorker takes a host from a workflow, and reports whether it had it.
func (tx *Tx) DeleteRemoteWorker(workflowID int64, host string) (bool, error) {
	deleted, err := tx.execCount(`DELETE FROM remote_workers WHERE workflow_id = ? AND worker = ?`, workflowID, host)
	return deleted > 0, err
}

// RemoteAllocations returns, by host, the latest allocation of each that a workflow has had.
func (r Reader) RemoteAllocations(workflowID int64) (map[string]Allocation, error) {
	var all []Allocation
	err := r.orm.NewSelect().Model(&all).Where("workflow_id = ? AND shape ->> 'is_remote'", workflowID).Order("id").Scan(r.ctx)
	latest := map[string]Allocation{}
	for _, a := range all {
		latest[a.Shape.Partition] = a
	}
	return latest, err
}
