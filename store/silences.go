package store

// ClientStop is an attempt that the daemon has ended, and that a client of Torc's API may still be running.
type ClientStop struct {
	NodeID, Key, WorkflowID, JobID int64
	// HeardAt is when it was ended, or a call last named the node.
	HeardAt int64
}

func clientStopFields(s *ClientStop) []any {
	return []any{&s.NodeID, &s.Key, &s.WorkflowID, &s.JobID, &s.HeardAt}
}

const clientStops = `SELECT worker_id, key, workflow_id, job_id, heard_at FROM stopping WHERE heard_at > 0`

// ClientStops lists them all, again for each sub-workflow job above one.
func (r Reader) ClientStops() ([]ClientStop, error) { return collect(r, clientStopFields, clientStops) }

// ClientStopsOfJob lists those that a job waits for.
func (r Reader) ClientStopsOfJob(jobID int64) ([]ClientStop, error) {
	return collect(r, clientStopFields, clientStops+` AND job_id = ?`, jobID)
}

// NoteClientHeard notes a call that has named a compute node.
func (tx *Tx) NoteClientHeard(nodeID int64) error {
	return tx.exec(`UPDATE stopping SET heard_at = ? WHERE worker_id = ? AND heard_at > 0`, tx.Now, nodeID)
}

// AddSilence notes that a workflow has been told of a worker's silence.
func (tx *Tx) AddSilence(workerID, workflowID int64) error {
	return tx.exec(`INSERT OR IGNORE INTO silences VALUES (?, ?)`, workerID, workflowID)
}

// TakeSilences returns the workflows that AddSilence has noted for the worker, and forgets them.
func (tx *Tx) TakeSilences(workerID int64) ([]int64, error) {
	return collect(tx.Reader, scalar[int64], `DELETE FROM silences WHERE worker_id = ? RETURNING workflow_id`, workerID)
}
