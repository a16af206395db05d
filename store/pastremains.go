package store

import (
	"cmp"
	"slices"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// Running a file again is a retry too. So a job inherits the remains of its namesakes in earlier workflows of the same name and user.

func (w *Workflow) realDir() string {
	return cmp.Or(workflow.Or(w.Launch.Submitter, workflow.Submitter{}).Folder.RealPath, w.Launch.Dir)
}

// InheritRemains is for a workflow that starts.
func (tx *Tx) InheritRemains(w *Workflow) error {
	const last = `SELECT coalesce(max(id), 0) FROM workflows WHERE id < ?1 AND published AND started_at > 0 AND name = ?2 AND user = ?3`
	ids, err := collect(tx.Reader, scalar[int64], last+` UNION `+last+` AND (launch ->> 'dir' IN (?4, ?5) OR launch ->> '$.submitter.folder.real_path' = ?5)`,
		w.ID, w.Name, w.User, w.Launch.Dir, w.realDir())
	for _, id := range slices.DeleteFunc(ids, func(id int64) bool { return id == 0 }) {
		earlier, err := tx.Workflow(id)
		if err == nil {
			err = tx.bequeathRemains(earlier)
		}
		if err != nil {
			return err
		}
	}
	if err != nil {
		return err
	}
	// A stamp fits only the very file, and so may come from a folder that has since been renamed.
	return tx.exec(`INSERT OR IGNORE INTO remains SELECT heir.id, ?1, stamps, iif(dir = ?4, unseen_since, 0), is_stale FROM past_remains
		CROSS JOIN jobs heir ON heir.workflow_id = ?1 AND heir.name = job_name
		WHERE past_remains.name = ?2 AND user = ?3 AND (dir = ?4 OR stamps != '{}') AND NOT EXISTS (SELECT 1 FROM attempts WHERE job_id = heir.id)
		ORDER BY dir = ?4 DESC, source_id DESC`, w.ID, w.Name, w.User, w.realDir())
}

// bequeathRemains records what a workflow knows, unless a later one has known better. An attempt that still runs may yet fail.
func (tx *Tx) bequeathRemains(w *Workflow) error {
	const upsert = ` ON CONFLICT DO UPDATE SET (source_id, stamps, unseen_since, is_stale) = (?1, excluded.stamps, excluded.unseen_since, excluded.is_stale)
		WHERE source_id <= ?1`
	for _, query := range []string{
		// The row stays, empty, so that an older workflow does not bring it back.
		`UPDATE past_remains SET (source_id, stamps, unseen_since, is_stale) = (?1, '{}', 0, 0) WHERE name = ?2 AND user = ?3 AND dir = ?4 AND source_id <= ?1
			AND EXISTS (SELECT 1 FROM jobs WHERE workflow_id = ?1 AND jobs.name = job_name AND +status = 5)`,
		`INSERT INTO past_remains SELECT ?2, ?3, ?4, name, ?1, stamps, unseen_since, is_stale FROM remains CROSS JOIN jobs ON jobs.id = job_id
			WHERE remains.workflow_id = ?1` + upsert,
		`INSERT INTO past_remains SELECT ?2, ?3, ?4, name, ?1, coalesce((SELECT stamps FROM remains WHERE job_id = jobs.id), '{}'), started_at, 0
			FROM attempts INDEXED BY attempts_open CROSS JOIN jobs ON jobs.id = job_id
			WHERE ended_at = 0 AND attempts.workflow_id = ?1 AND attempts.status = 4 AND ` + mayLeaveRemains + upsert,
	} {
		if err := tx.exec(query, w.ID, w.Name, w.User, w.realDir()); err != nil {
			return err
		}
	}
	return nil
}
