package store

import (
	"time"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Remains is a row of remains.
type Remains struct {
	Stamps      map[string]string  `json:"stamps"`
	UnseenSince int64              `json:"unseen_since"`
	Sound       map[string]float64 `json:"sound"`
	Shared      []string           `json:"shared"`
	IsStale     bool               `json:"is_stale"`
}

// At gives them as a worker is told at a time, in epoch milliseconds.
func (r *Remains) At(now int64) *wire.Remains {
	if r == nil {
		return nil
	}
	told := &wire.Remains{Stamps: r.Stamps, Sound: r.Sound, Shared: r.Shared, IsStale: r.IsStale, ToldAt: now}
	if r.UnseenSince > 0 {
		told.Unseen = workflow.Duration(time.Duration(max(now-r.UnseenSince, 1)) * time.Millisecond)
	}
	return told
}

// mayLeaveRemains holds for a row of jobs that has outputs.
const mayLeaveRemains = `(EXISTS (SELECT 1 FROM job_files WHERE job_id = jobs.id AND is_output = 1) OR options -> 'parent_outputs' IS NOT NULL
	OR options -> 'watched_outputs' IS NOT NULL)`

// SuspectRemains notes that an attempt has failed, and may have left anything in its job's outputs.
func (tx *Tx) SuspectRemains(a *Attempt) error {
	return tx.exec(`INSERT INTO remains SELECT id, workflow_id, '{}', ?2, 0 FROM jobs WHERE id = ?1 AND `+mayLeaveRemains+`
		ON CONFLICT DO UPDATE SET unseen_since = iif(unseen_since = 0, ?2, unseen_since), is_stale = is_stale AND ?3`,
		a.JobID, a.StartedAt, a.Cause == workflow.CauseMissingOutput || a.WorkerID == 0) // no worker stamps the outputs of a sub-workflow job
}

const suspectStale = `INSERT OR IGNORE INTO remains SELECT jobs.id, workflow_id, '{}', (SELECT max(started_at) FROM attempts WHERE job_id = jobs.id), 1
	FROM json_each(?) listed CROSS JOIN jobs ON jobs.id = listed.value WHERE `

// SuspectStale does so for those of the jobs that have completed, on inputs that are now made again.
func (tx *Tx) SuspectStale(jobIDs []int64) error {
	return tx.exec(suspectStale+`status = ? AND `+mayLeaveRemains, idList(jobIDs), workflow.Completed)
}

// StampRemains replaces the suspicion by what a worker has seen.
func (tx *Tx) StampRemains(jobID int64, stamps map[string]string) error {
	return tx.exec(`UPDATE remains SET stamps = ?, unseen_since = 0 WHERE job_id = ?`, string(Document(stamps)), jobID)
}

// KeepStamps is for an attempt whose cause has yet to be told. Its end adds the suspicion.
func (tx *Tx) KeepStamps(a *Attempt, stamps map[string]string) error {
	if stamps == nil {
		return nil
	}
	return tx.exec(`INSERT INTO remains VALUES (?1, ?2, ?3, 0, 0) ON CONFLICT DO UPDATE SET stamps = ?3`, a.JobID, a.WorkflowID, string(Document(stamps)))
}

// ForgetRemains is for jobs that have succeeded. What one has made despite a failure upstream is suspect in turn.
func (tx *Tx) ForgetRemains(workflowID int64, jobIDs []int64) (changed int, err error) {
	ids := idList(jobIDs)
	if changed, err = tx.execCount(`DELETE FROM remains WHERE job_id IN (SELECT value FROM json_each(?))`, ids); err != nil {
		return 0, err
	}
	stale, err := tx.execCount(suspectStale+`EXISTS (SELECT 1 FROM job_counts WHERE workflow_id = ? AND status BETWEEN 6 AND 8 AND n > 0) AND failed_blockers > 0 AND `+
		mayLeaveRemains, ids, workflowID)
	return changed + stale, err
}

// WithOutputs returns those of the jobs that may leave remains.
func (r Reader) WithOutputs(jobIDs []int64) ([]Runnable, error) {
	return collect(r, runnableFields, `SELECT `+runnableColumns+` FROM jobs WHERE id IN (SELECT value FROM json_each(?)) AND `+mayLeaveRemains, idList(jobIDs))
}

const reusesNothing = `options -> 'reuses_outputs' IS NULL`

// LastChildren lists the last sub-workflow of each of the jobs that has had one, and may not reuse outputs.
func (r Reader) LastChildren(jobIDs []int64, onlyDespiteFailure bool) ([]int64, error) {
	return collect(r, scalar[int64], `SELECT child_id FROM (
			SELECT (SELECT child_id FROM children WHERE children.workflow_id = jobs.workflow_id AND job_id = jobs.id AND child_id > 0 ORDER BY attempt_key DESC LIMIT 1) AS child_id
			FROM json_each(?) listed CROSS JOIN jobs ON jobs.id = listed.value WHERE (failed_blockers > 0 OR NOT ?) AND `+reusesNothing+`
		) WHERE child_id IS NOT NULL`, idList(jobIDs), onlyDespiteFailure)
}

// CompletedWriters lists the jobs of a span that have completed, have outputs, and may not reuse them.
func (r Reader) CompletedWriters(s Span) ([]int64, error) {
	return collect(r, scalar[int64], `SELECT id FROM jobs WHERE `+inSpan+` AND +status = 5 AND `+reusesNothing+` AND `+mayLeaveRemains, s.WorkflowID, s.After, s.Last)
}
