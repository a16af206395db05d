package store

import "github.com/belay-hpc/belay/sdk/wire"

// Errand is a row of errands: commands for the daemon's own host. It exists until they have ended.
type Errand struct {
	ID         int64 `bun:",pk,autoincrement"`
	WorkflowID int64
	// ActionID is 0 for a hook.
	ActionID int64
	// Title names the errand in events.
	Title string
	Body  wire.Chore
	// Input is its standard input.
	Input     string
	StartedAt int64
}

// NextErrands returns the oldest errand of each workflow, since a workflow's run one at a time.
func (r Reader) NextErrands() ([]Errand, error) {
	var errands []Errand
	err := r.orm.NewSelect().Model(&errands).Where("id IN (SELECT min(id) FROM errands GROUP BY workflow_id)").Order("id").Scan(r.ctx)
	return errands, err
}

// DeleteErrand removes an errand, and reports whether it was there.
func (tx *Tx) DeleteErrand(id int64) (bool, error) {
	n, err := tx.execCount(`DELETE FROM errands WHERE id = ?`, id)
	return n == 1, err
}

// DropCommands takes back all of a workflow's chores and errands.
func (tx *Tx) DropCommands(workflowID int64) error {
	if err := tx.exec(`DELETE FROM chores WHERE workflow_id = ?`, workflowID); err != nil {
		return err
	}
	return tx.exec(`DELETE FROM errands WHERE workflow_id = ?`, workflowID)
}

// FailedJobs returns the first of a workflow's failed and terminated jobs, each with the end of its last attempt.
func (r Reader) FailedJobs(workflowID int64, limit int) ([]wire.FailedJob, error) {
	return collect(r, func(j *wire.FailedJob) []any {
		return []any{&j.ID, &j.Name, &j.Status, &j.AttemptID, &j.Cause, &j.ReturnCode, &j.Detail, &j.StderrTail}
	}, `SELECT jobs.id, name, jobs.status, jobs.attempt_id, coalesce(cause, ''), coalesce(return_code, 0), coalesce(detail, ''), coalesce(stderr_tail, '')
		FROM jobs INDEXED BY jobs_troubled LEFT JOIN attempts ON attempts.id = (SELECT max(id) FROM attempts WHERE job_id = jobs.id)
		WHERE jobs.workflow_id = ? AND jobs.status > 5 AND jobs.status IN (6, 8) LIMIT ? + 0`, workflowID, limit)
}

// HasAutomation reports whether a schedule or an errand needs the daemon.
func (r Reader) HasAutomation() (bool, error) {
	return first(r, scalar[bool], `SELECT EXISTS (SELECT 1 FROM schedules) OR EXISTS (SELECT 1 FROM errands)`)
}
