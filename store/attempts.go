package store

import (
	"cmp"

	"github.com/uptrace/bun"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Attempt is a row of attempts: one try of a job. It is open until EndedAt is set, and until then
// has its job's status: running, or pending while it is queued.
type Attempt struct {
	ID int64 `bun:",pk,autoincrement"`
	workflow.AttemptRef
	ClassID, WorkerID              int64
	StartedAt, EndedAt, AwaitUntil int64
	Status                         workflow.Status
	Outcome
	Verdict workflow.Verdict
	Reason  string
	// Lease is the key of the one under which it was started, or 0.
	Lease int64
	// Only SetFingerprint and SetFolderSizes store these.
	Fingerprint, FolderSizes string `bun:",scanonly"`

	// IsUnannounced is set while its start has had no event.
	IsUnannounced bool   `bun:"-"`
	JobName       string `bun:",scanonly"`
	JobSweep      string `bun:",scanonly"`
}

// Key is what its worker knows it by.
func (a *Attempt) Key() int64 { return cmp.Or(a.Lease, a.ID) }

// workerKey is Key for a row of attempts that is called a.
const workerKey = `iif(a.lease, a.lease, a.id)`

// IsQueued reports whether the attempt is open, and may or may not have started. That is what a lease becomes
// when its worker does not answer. Workers of protocol 1 hold such attempts in the place of leases.
func (a *Attempt) IsQueued() bool { return a.Status == workflow.Pending }

// Outcome is how an attempt ended.
type Outcome struct {
	Cause      workflow.Cause
	ReturnCode int
	Detail     string
	Seconds    float64
	wire.Usage
	StderrTail string
}

const openAttemptColumns = `SELECT a.id, a.workflow_id, job_id, run_id, a.attempt_id, a.class_id, worker_id, started_at, await_until, a.status, a.lease, name, sweep`

const openAttempts = openAttemptColumns + `
	FROM attempts a INDEXED BY attempts_open CROSS JOIN jobs ON jobs.id = job_id WHERE ended_at = 0 AND `

func openAttemptFields(a *Attempt) []any {
	return []any{&a.ID, &a.WorkflowID, &a.JobID, &a.RunID, &a.AttemptID, &a.ClassID, &a.WorkerID, &a.StartedAt, &a.AwaitUntil, &a.Status, &a.Lease, &a.JobName, &a.JobSweep}
}

// OpenAttemptsOfWorker returns the worker's open attempts, without their outcomes.
func (r Reader) OpenAttemptsOfWorker(workerID int64) ([]Attempt, error) {
	return collect(r, openAttemptFields, openAttempts+`worker_id = ?`, workerID)
}

// OpenAttemptsOfWorkflow returns the workflow's open attempts, without their outcomes.
func (r Reader) OpenAttemptsOfWorkflow(workflowID int64) ([]Attempt, error) {
	return collect(r, openAttemptFields, openAttempts+`a.workflow_id = ?`, workflowID)
}

// AwaitingAttempts returns the open attempts whose reports wait for a cause, without their outcomes.
func (r Reader) AwaitingAttempts() ([]Attempt, error) {
	return collect(r, openAttemptFields, openAttempts+`await_until > 0`)
}

// Attempt returns the attempt with the id.
func (r Reader) Attempt(id int64) (*Attempt, error) { return get[Attempt](r, "attempt", id) }

// AttemptsOfJob returns all of a job's attempts, oldest first.
func (r Reader) AttemptsOfJob(jobID int64) ([]Attempt, error) {
	var attempts []Attempt
	err := r.orm.NewSelect().Model(&attempts).Where("job_id = ?", jobID).Order("run_id", "attempt_id").Scan(r.ctx)
	return attempts, err
}

// OpenAttempts adds a running attempt for each job, and returns the attempts' ids by job.
func (tx *Tx) OpenAttempts(jobIDs []int64, runID int, workerID int64) (map[int64]int64, error) {
	result, err := tx.execResult(`INSERT OR FAIL INTO attempts (workflow_id, job_id, run_id, attempt_id, class_id, worker_id, started_at)
		SELECT workflow_id, jobs.id, ?, attempt_id, class_id, ?, ? FROM json_each(?) job CROSS JOIN jobs ON jobs.id = job.value`,
		runID, workerID, tx.Now, idList(jobIDs))
	if err != nil {
		return nil, err
	}
	// The rows went in in the list's order, and took consecutive ids.
	last, err := result.LastInsertId()
	ids := make(map[int64]int64, len(jobIDs))
	for i, jobID := range jobIDs {
		ids[jobID] = last - int64(len(jobIDs)-1-i)
	}
	return ids, err
}

// SaveAttempt writes an attempt's outcome and verdict, and reports whether it was still open.
func (tx *Tx) SaveAttempt(a *Attempt) (bool, error) {
	if a.Cause == workflow.CauseOK && a.Verdict == workflow.VerdictFinal && a.ReturnCode == 0 && a.Detail == "" && a.StderrTail == "" && a.Reason == "" {
		// Each parameter costs about as much as finding the row.
		n, err := tx.execCount(`UPDATE OR FAIL attempts SET started_at = ?, ended_at = ?, await_until = 0, status = 5, cause = 'ok', verdict = 'final', seconds = ?,
			peak_memory_bytes = ?, avg_memory_bytes = ?, peak_cpu_percent = ?, avg_cpu_percent = ? WHERE id = ? AND ended_at = 0`,
			a.StartedAt, a.EndedAt, a.Seconds, a.PeakMemoryBytes, a.AvgMemoryBytes, a.PeakCPUPercent, a.AvgCPUPercent, a.ID)
		return n == 1, err
	}
	n, err := tx.execCount(`UPDATE OR FAIL attempts SET started_at = ?, ended_at = ?, await_until = ?, status = ?, cause = ?, return_code = ?, detail = ?, seconds = ?,
		peak_memory_bytes = ?, avg_memory_bytes = ?, peak_cpu_percent = ?, avg_cpu_percent = ?, stderr_tail = ?, verdict = ?, reason = ?
		WHERE id = ? AND ended_at = 0`,
		a.StartedAt, a.EndedAt, a.AwaitUntil, int64(a.Status), string(a.Cause), a.ReturnCode, a.Detail, a.Seconds,
		a.PeakMemoryBytes, a.AvgMemoryBytes, a.PeakCPUPercent, a.AvgCPUPercent, a.StderrTail, string(a.Verdict), a.Reason, a.ID)
	return n == 1, err
}

// StartAttempt marks an open attempt as running since a time.
func (tx *Tx) StartAttempt(id, since int64) error {
	return tx.exec(`UPDATE OR FAIL attempts SET status = 4, started_at = ? WHERE id = ?`, since, id)
}

// DeleteAttempts forgets attempts whose processes were never started.
func (tx *Tx) DeleteAttempts(ids []int64) error {
	return tx.exec(`DELETE FROM attempts WHERE id IN (SELECT value FROM json_each(?))`, idList(ids))
}

// ResultFilter picks attempts that have ended. Unset fields pick all.
type ResultFilter struct {
	WorkflowID, JobID int64
	Statuses          []workflow.Status
	// AllRuns picks every attempt, and not only each job's last.
	AllRuns bool
}

// Results lists attempts that have ended.
func (r Reader) Results(filter ResultFilter, window Window) ([]Attempt, int, error) {
	return page[Attempt](r, window, func(q *bun.SelectQuery) *bun.SelectQuery {
		q = q.ColumnExpr("attempt.*, "+jobNameColumn).
			Where("workflow_id = ? AND ended_at > 0", filter.WorkflowID)
		if filter.JobID != 0 {
			q = q.Where("job_id = ?", filter.JobID)
		}
		if len(filter.Statuses) > 0 {
			q = q.Where("status IN (?)", bun.List(filter.Statuses))
		}
		if !filter.AllRuns {
			q = q.Where(IsLastResult().sql)
		}
		return q
	})
}
