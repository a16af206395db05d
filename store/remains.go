package store

import (
	"time"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Remains is a row of remains.
type Remains struct {
	Stamps      map[string]string `json:"stamps"`
	UnseenSince int64             `json:"unseen_since"`
}

// At gives them as a worker is told at a time, in epoch milliseconds.
func (r *Remains) At(now int64) *wire.Remains {
	if r == nil {
		return nil
	}
	told := &wire.Remains{Stamps: r.Stamps}
	if r.UnseenSince > 0 {
		told.Unseen = workflow.Duration(time.Duration(max(now-r.UnseenSince, 1)) * time.Millisecond)
	}
	return told
}

// SuspectRemains notes that an attempt has failed, and may have left anything in its job's outputs.
func (tx *Tx) SuspectRemains(a *Attempt) error {
	return tx.exec(`INSERT INTO remains SELECT ?1, ?2, '{}', ?3 WHERE EXISTS (SELECT 1 FROM job_files WHERE job_id = ?1 AND is_output = 1)
		ON CONFLICT DO UPDATE SET unseen_since = iif(unseen_since = 0, ?3, unseen_since)`, a.JobID, a.WorkflowID, a.StartedAt)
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

// InheritRemains gives a workflow's jobs those of their namesakes in the last workflow of the same name, user and folder,
// since running a file again is a retry too.
func (tx *Tx) InheritRemains(w *Workflow) error {
	return tx.exec(`INSERT OR IGNORE INTO remains SELECT heir.id, ?1, stamps, unseen_since FROM remains
		CROSS JOIN jobs failed ON failed.id = job_id CROSS JOIN jobs heir ON heir.workflow_id = ?1 AND heir.name = failed.name
		WHERE remains.workflow_id = (SELECT max(id) FROM workflows WHERE id < ?1 AND started_at > 0 AND name = ?2 AND user = ?3 AND launch ->> 'dir' = ?4)
		AND NOT EXISTS (SELECT 1 FROM attempts WHERE job_id = heir.id)`, w.ID, w.Name, w.User, w.Launch.Dir)
}
