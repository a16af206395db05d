package store

import (
	"cmp"
	"math"
	"time"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Remains is a row of remains.
type Remains struct {
	Stamps      map[string]string `json:"stamps"`
	UnseenSince int64             `json:"unseen_since"`
	IsStale     bool              `json:"is_stale"`
}

// At gives them as a worker is told at a time, in epoch milliseconds.
func (r *Remains) At(now int64) *wire.Remains {
	if r == nil {
		return nil
	}
	told := &wire.Remains{Stamps: r.Stamps, IsStale: r.IsStale}
	if r.UnseenSince > 0 {
		told.Unseen = workflow.Duration(time.Duration(max(now-r.UnseenSince, 1)) * time.Millisecond)
	}
	return told
}

// mayLeaveRemains holds for a row of jobs that has outputs.
const mayLeaveRemains = `(EXISTS (SELECT 1 FROM job_files WHERE job_id = jobs.id AND is_output = 1) OR options -> 'parent_outputs' IS NOT NULL)`

// SuspectRemains notes that an attempt has failed, and may have left anything in its job's outputs.
func (tx *Tx) SuspectRemains(a *Attempt) error {
	return tx.exec(`INSERT INTO remains SELECT id, workflow_id, '{}', ?2, 0 FROM jobs WHERE id = ?1 AND `+mayLeaveRemains+`
		ON CONFLICT DO UPDATE SET unseen_since = iif(unseen_since = 0, ?2, unseen_since), is_stale = is_stale AND ?3`,
		a.JobID, a.StartedAt, a.Cause == workflow.CauseMissingOutput)
}

// SuspectStale does so for those of the jobs that have completed, on inputs that are now made again.
func (tx *Tx) SuspectStale(jobIDs []int64) error {
	return tx.exec(`INSERT OR IGNORE INTO remains SELECT jobs.id, workflow_id, '{}', (SELECT max(started_at) FROM attempts WHERE job_id = jobs.id), 1
		FROM json_each(?) listed CROSS JOIN jobs ON jobs.id = listed.value WHERE status = ? AND `+mayLeaveRemains, idList(jobIDs), workflow.Completed)
}

// StampRemains replaces the suspicion by what a worker has seen.
func (tx *Tx) StampRemains(jobID int64, stamps map[string]string) error {
	return tx.exec(`UPDATE remains SET stamps = ?, unseen_since = 0 WHERE job_id = ?`, string(Document(stamps)), jobID)
}

// ForgetRemains is for jobs that have succeeded.
func (tx *Tx) ForgetRemains(jobIDs []int64) error {
	if len(jobIDs) == 0 {
		return nil
	}
	return tx.exec(`DELETE FROM remains WHERE job_id IN (SELECT value FROM json_each(?))`, idList(jobIDs))
}

// lastOfItsKind is the last workflow before ?1 that was started with the name ?2 by the user ?3, in the folder ?4 whose real path is ?5.
const lastOfItsKind = `(SELECT coalesce(max(id), 0) FROM workflows WHERE id < ?1 AND started_at > 0 AND name = ?2 AND user = ?3
	AND (launch ->> 'dir' IN (?4, ?5) OR launch ->> '$.submitter.folder.real_path' = ?5))`

func (w *Workflow) realDir() string {
	return cmp.Or(workflow.Or(w.Launch.Submitter, workflow.Submitter{}).Folder.RealPath, w.Launch.Dir)
}

// InheritRemains gives a workflow's jobs those of their namesakes in the last workflow of the same name, user and folder,
// since running a file again is a retry too.
func (tx *Tx) InheritRemains(w *Workflow) error {
	return tx.exec(`WITH last (id) AS MATERIALIZED `+lastOfItsKind+`,
		deleted AS (SELECT job_name, stamps, unseen_since, is_stale FROM remains_of_deleted
			WHERE name = ?2 AND user = ?3 AND dir = ?5 AND deleted_id >= (SELECT id FROM last)),
		kept AS (SELECT name, stamps, unseen_since, is_stale FROM remains CROSS JOIN jobs ON jobs.id = job_id WHERE remains.workflow_id = (SELECT id FROM last))
		INSERT OR IGNORE INTO remains SELECT heir.id, ?1, stamps, unseen_since, is_stale FROM (SELECT * FROM deleted UNION ALL SELECT * FROM kept)
		CROSS JOIN jobs heir ON heir.workflow_id = ?1 AND heir.name = job_name WHERE NOT EXISTS (SELECT 1 FROM attempts WHERE job_id = heir.id)`,
		w.ID, w.Name, w.User, w.Launch.Dir, w.realDir())
}

// bequeathRemains keeps those of a workflow that is about to be deleted for its successor, unless it has had one.
func (tx *Tx) bequeathRemains(w *Workflow) error {
	last, err := first(tx.Reader, scalar[int64], `SELECT max(`+lastOfItsKind+`,
		(SELECT coalesce(max(deleted_id), 0) FROM remains_of_deleted WHERE name = ?2 AND user = ?3 AND dir = ?5))`, int64(math.MaxInt64), w.Name, w.User, w.Launch.Dir, w.realDir())
	if err != nil || last > w.ID || !w.HasStarted() {
		return err
	}
	if err := tx.exec(`DELETE FROM remains_of_deleted WHERE name = ? AND user = ? AND dir = ?`, w.Name, w.User, w.realDir()); err != nil {
		return err
	}
	return tx.exec(`INSERT OR IGNORE INTO remains_of_deleted SELECT ?2, ?3, ?4, name, ?1, stamps, unseen_since, is_stale
		FROM remains CROSS JOIN jobs ON jobs.id = job_id WHERE remains.workflow_id = ?1`, w.ID, w.Name, w.User, w.realDir())
}
