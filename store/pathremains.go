package store

// PathRemains is a row of path_remains.
type PathRemains struct {
	JobName string `json:"job_name"`
	Path    string `json:"path"`
	Dir     string `json:"dir"`
	Remains
}

// SetPathRemains replaces what is known of paths. Those with neither stamps nor a time are forgotten.
func (tx *Tx) SetPathRemains(w *Workflow, rows []PathRemains) error {
	const key = `value ->> 'job_name', value ->> 'path', value ->> 'dir'`
	list := string(Document(rows))
	if err := tx.exec(`DELETE FROM path_remains WHERE (name, user, job_name, path, dir) IN (SELECT ?, ?, `+key+` FROM json_each(?))`, w.Name, w.User, list); err != nil {
		return err
	}
	return tx.exec(`INSERT OR REPLACE INTO path_remains SELECT ?, ?, `+key+`, value -> 'stamps', value ->> 'unseen_since', value ->> 'is_stale'
		FROM json_each(?) WHERE value -> 'stamps' <> '{}' OR value ->> 'unseen_since' > 0`, w.Name, w.User, list)
}

// PathRemains returns what is known of the paths, in any folder.
func (r Reader) PathRemains(w *Workflow, wanted []PathRemains) ([]PathRemains, error) {
	return collect(r, func(p *PathRemains) []any {
		return []any{&p.JobName, &p.Path, &p.Dir, fromJSON(&p.Stamps), &p.UnseenSince, &p.IsStale}
	},
		`SELECT job_name, p.path, dir, stamps, unseen_since, is_stale FROM json_each(?) CROSS JOIN path_remains p
		ON name = ? AND user = ? AND job_name = value ->> 'job_name' AND p.path = value ->> 'path'`, string(Document(wanted)), w.Name, w.User)
}

// NamesWithRemains lists, in order, up to limit names of jobs of which remains are known, from one on.
func (r Reader) NamesWithRemains(w *Workflow, from string, limit int) ([]string, error) {
	return collect(r, scalar[string], `SELECT DISTINCT job_name FROM path_remains WHERE name = ? AND user = ? AND job_name >= ? ORDER BY job_name LIMIT ? + 0`,
		w.Name, w.User, from, limit)
}

// Heirs returns a workflow's jobs that have yet to complete, and have one of the names.
func (r Reader) Heirs(w *Workflow, names []string) ([]Runnable, error) {
	return collect(r, runnableFields, `SELECT `+runnableColumns+` FROM jobs INDEXED BY jobs_by_name WHERE workflow_id = ? AND +status <> 5 AND name IN (
		SELECT value FROM json_each(?))`, w.ID, string(Document(names)))
}

// RunningNamesakes lists, oldest first, the open attempts with outputs of the user's other workflows of that name.
// The children of one workflow are meant to run side by side, so it leaves out those of its siblings.
func (r Reader) RunningNamesakes(w *Workflow) ([]int64, error) {
	return collect(r, scalar[int64],
		`SELECT attempts.id FROM attempts INDEXED BY attempts_open CROSS JOIN workflows w ON w.id = attempts.workflow_id CROSS JOIN jobs ON jobs.id = job_id
		WHERE attempts.ended_at = 0 AND attempts.status = 4 AND published AND w.id <> ? AND w.name = ? AND user = ? AND (parent_id = 0 OR parent_id <> ?)
		AND `+mayLeaveRemains+` ORDER BY attempts.started_at`, w.ID, w.Name, w.User, w.ParentID)
}

// AddRemains puts what jobs inherit, by their ids, over what they know.
func (tx *Tx) AddRemains(workflowID int64, byJob map[int64]*Remains) error {
	return tx.exec(`INSERT INTO remains SELECT key + 0, ?, value -> 'stamps', value ->> 'unseen_since', value ->> 'is_stale' FROM json_each(?) WHERE true
		ON CONFLICT DO UPDATE SET stamps = json_patch(stamps, excluded.stamps), unseen_since = iif(unseen_since = 0, excluded.unseen_since, unseen_since)`,
		workflowID, string(Document(byJob)))
}
