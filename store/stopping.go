package store

// isNotStopping holds for a job of which no process that was told to stop may still run.
const isNotStopping = `NOT EXISTS (SELECT 1 FROM stopping WHERE job_id = jobs.id)`

// awaitStop adds rows to stopping for the (worker_id, key, job_id, workflow_id) that a query selects. A worker that has ended, or
// that no scheduler vouches for and has been given up, will never answer.
func (tx *Tx) awaitStop(query string, args ...any) error {
	return tx.exec(`WITH RECURSIVE stopped (worker_id, key, job_id, workflow_id, is_client) AS (
			SELECT own.*, workers.key IS NULL FROM (`+query+`) own CROSS JOIN workers ON workers.id = own.worker_id
			WHERE ended_at = 0 AND (is_active OR allocation_id > 0) AND (workers.key IS NOT NULL OR own.key > 0)
			UNION
			SELECT worker_id, key, children.job_id, children.workflow_id, is_client FROM stopped CROSS JOIN children ON child_id = stopped.workflow_id
		) INSERT OR IGNORE INTO stopping SELECT worker_id, key, job_id, workflow_id, is_client * ? FROM stopped`, append(args, tx.Now)...)
}

// AwaitStopOfAttempts keeps the jobs of open attempts from starting until their workers no longer have them.
func (tx *Tx) AwaitStopOfAttempts(ids []int64) error {
	return tx.awaitStop(`SELECT worker_id, `+workerKey+` AS key, job_id, workflow_id FROM json_each(?) listed CROSS JOIN attempts a ON a.id = listed.value
		WHERE ended_at = 0 AND await_until = 0`, idList(ids))
}

// AwaitStopOfWorkflow does so for all of a workflow's, before they are ended.
func (tx *Tx) AwaitStopOfWorkflow(id int64) error {
	return tx.awaitStop(`SELECT worker_id, `+workerKey+` AS key, job_id, workflow_id FROM attempts a INDEXED BY attempts_open
		WHERE ended_at = 0 AND await_until = 0 AND workflow_id = ?`, id)
}

// AwaitStopOfLost does so for attempts that were called lost, and that their worker turns out to have still.
func (tx *Tx) AwaitStopOfLost(workerID int64, keys []int64) error {
	return tx.awaitStop(`SELECT worker_id, a.id AS key, job_id, workflow_id FROM json_each(?1) listed CROSS JOIN attempts a ON a.id = listed.value
		WHERE ended_at > 0 AND worker_id = ?2
		UNION ALL SELECT worker_id, lease, job_id, workflow_id FROM attempts INDEXED BY attempts_troubled
		WHERE cause <> 'ok' AND cause <> '' AND worker_id = ?2 AND lease IN (SELECT value FROM json_each(?1))`, idList(keys), workerID)
}

// StopScriptsOfJobs takes back the jobs' recovery scripts, parked or not, and reports whether they had any. The jobs do not start until those have been stopped.
func (tx *Tx) StopScriptsOfJobs(jobIDs []int64) (bool, error) {
	return tx.stopScripts(`job_id IN (SELECT value FROM json_each(?))`, idList(jobIDs))
}

// StopRecoveryScripts is StopScriptsOfJobs for all of a workflow's jobs.
func (tx *Tx) StopRecoveryScripts(workflowID int64) error {
	_, err := tx.stopScripts(`workflow_id = ? AND job_id > 0`, workflowID)
	return err
}

func (tx *Tx) stopScripts(which string, arg any) (bool, error) {
	if err := tx.awaitStop(`SELECT worker_id, -id AS key, job_id, workflow_id FROM chores WHERE `+which, arg); err != nil {
		return false, err
	}
	onWorkers, err := tx.execCount(`DELETE FROM chores WHERE `+which, arg)
	if err != nil {
		return false, err
	}
	onHost, err := tx.execCount(`DELETE FROM errands WHERE `+which, arg)
	return onWorkers+onHost > 0, err
}

// StoppingJobs lists those of a workflow of which a process that was told to stop may still run.
func (r Reader) StoppingJobs(workflowID int64) ([]int64, error) {
	return collect(r, scalar[int64], `SELECT DISTINCT job_id FROM stopping WHERE workflow_id = ?`, workflowID)
}

// Succession names a job that takes over the work of another.
type Succession struct{ Heir, From int64 }

// AwaitStopOfOthers keeps each heir from starting for as long as the job that it takes over from could not.
func (tx *Tx) AwaitStopOfOthers(all []Succession) error {
	return tx.exec(`INSERT OR IGNORE INTO stopping SELECT worker_id, stopping.key, value ->> 'Heir', workflow_id, heard_at
		FROM json_each(?) CROSS JOIN stopping ON job_id = value ->> 'From'`, string(Document(all)))
}

// JobsWithOpenAttempts lists those of a workflow.
func (r Reader) JobsWithOpenAttempts(workflowID int64) ([]int64, error) {
	return collect(r, scalar[int64], `SELECT job_id FROM attempts INDEXED BY attempts_open WHERE ended_at = 0 AND workflow_id = ?`, workflowID)
}

// Stopping lists what the worker has yet to say is gone: attempts by their keys, and scripts by their ids negated.
func (r Reader) Stopping(workerID int64) ([]int64, error) {
	return collect(r, scalar[int64], `SELECT DISTINCT key FROM stopping WHERE worker_id = ?`, workerID)
}

// NoteStopped takes keys that Stopping has listed off the list, and returns the workflows of the jobs that waited.
func (tx *Tx) NoteStopped(workerID int64, keys []int64) ([]int64, error) {
	return collect(tx.Reader, scalar[int64], `DELETE FROM stopping WHERE worker_id = ? AND key IN (SELECT value FROM json_each(?)) RETURNING workflow_id`, workerID, idList(keys))
}

// StopperOf returns a worker that is still stopping a process of the job, or 0.
func (r Reader) StopperOf(jobID int64) (int64, error) {
	return first(r, scalar[int64], `SELECT coalesce(min(worker_id), 0) FROM stopping WHERE job_id = ?`, jobID)
}

// CountStopping counts the workflow's ready jobs that wait for a process of theirs to be stopped.
func (r Reader) CountStopping(workflowID int64) (int, error) {
	return first(r, scalar[int], `SELECT count(DISTINCT job_id) FROM stopping CROSS JOIN jobs ON jobs.id = job_id WHERE stopping.workflow_id = ? AND status = 2`, workflowID)
}

// WorkersAtWork lists the workers that have an open attempt or a lease of the workflow, or of a sub-workflow below it.
func (r Reader) WorkersAtWork(workflowID int64) ([]int64, error) {
	return collect(r, scalar[int64], withFamily+`SELECT worker_id FROM attempts INDEXED BY attempts_open WHERE ended_at = 0 AND worker_id > 0 AND +workflow_id IN family
		UNION SELECT leased_to FROM jobs INDEXED BY jobs_leased WHERE leased_to > 0 AND +workflow_id IN family`, workflowID)
}
