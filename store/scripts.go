package store

import (
	"github.com/uptrace/bun"

	"github.com/belay-hpc/belay/sdk/wire"
)

// Script is a row of the table chores: a recovery script, or the commands of an action, for a worker.
// It exists until its worker reports on it or is lost.
type Script struct {
	bun.BaseModel `bun:"table:chores"`

	ID                                    int64 `bun:",pk,autoincrement"`
	WorkflowID, WorkerID, JobID, ActionID int64
	// AfterKey is the attempt whose processes must have ended first.
	AfterKey int64
	// Follows is the key of that attempt, if the script's worker is the one that ran it.
	Follows int64 `bun:",scanonly"`
	// Title names the script in events.
	Title string
	Body  wire.Chore
	// ClassID is that of the attempt whose slot a recovery script keeps.
	ClassID int64 `bun:",scanonly"`
}

// ScriptsOfWorker returns what the worker has been given to do.
func (r Reader) ScriptsOfWorker(workerID int64) ([]Script, error) {
	return collect(r, func(c *Script) []any {
		return []any{&c.ID, &c.WorkflowID, &c.WorkerID, &c.JobID, &c.ActionID, &c.AfterKey, &c.Title, fromJSON(&c.Body), &c.ClassID, &c.Follows}
	},
		`SELECT id, workflow_id, worker_id, job_id, action_id, after_key, title, body, coalesce((SELECT class_id FROM attempts WHERE attempts.id = after_key), 0),
		 coalesce((SELECT `+workerKey+` FROM attempts a WHERE a.id = after_key AND a.worker_id = chores.worker_id), 0)
		FROM chores WHERE worker_id = ? ORDER BY id`, workerID)
}

// DeleteScript removes a script that has ended.
func (tx *Tx) DeleteScript(id int64) error { return tx.exec(`DELETE FROM chores WHERE id = ?`, id) }

// ParkScript takes a job's script from its worker, for the next one that would take the job. It then holds nothing back.
func (tx *Tx) ParkScript(script Script) error {
	if err := tx.exec(`UPDATE holds SET chore_id = 0 WHERE job_id = ? AND chore_id = ?`, script.JobID, script.ID); err != nil {
		return err
	}
	return tx.exec(`UPDATE chores SET worker_id = 0 WHERE id = ?`, script.ID)
}

// TakeParkedScripts gives a worker the parked scripts of the jobs, and returns a hold for each.
func (tx *Tx) TakeParkedScripts(jobIDs []int64, workerID int64) ([]Hold, error) {
	return collect(tx.Reader, func(h *Hold) []any { return []any{&h.JobID, &h.WorkflowID, &h.ScriptID} },
		`UPDATE chores SET worker_id = ? WHERE worker_id = 0 AND job_id IN (SELECT value FROM json_each(?)) RETURNING job_id, workflow_id, id`,
		workerID, idList(jobIDs))
}

// CountRecoveryScripts counts those of the workflow that run, or are about to.
func (r Reader) CountRecoveryScripts(workflowID int64) (int, error) {
	return first(r, scalar[int], `SELECT (SELECT count(*) FROM chores WHERE workflow_id = ?1 AND job_id > 0 AND worker_id > 0)
		+ (SELECT count(*) FROM errands WHERE workflow_id = ?1 AND job_id > 0)`, workflowID)
}

// HasParkedScripts reports whether a recovery script of the workflow waits for a worker.
func (r Reader) HasParkedScripts(workflowID int64) (bool, error) {
	return first(r, scalar[bool], `SELECT EXISTS (SELECT 1 FROM chores WHERE worker_id = 0 AND workflow_id = ?)`, workflowID)
}
