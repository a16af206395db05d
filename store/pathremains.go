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

// Heirs returns a workflow's jobs that have yet to complete, and have one of the names or one of which remains are known.
func (r Reader) Heirs(w *Workflow, names []string) ([]Runnable, error) {
	return collect(r, runnableFields, `SELECT `+runnableColumns+` FROM jobs WHERE workflow_id = ? AND +status <> 5 AND name IN (
		SELECT job_name FROM path_remains WHERE name = ? AND user = ? UNION SELECT value FROM json_each(?))`, w.ID, w.Name, w.User, string(Document(names)))
}

// RunningNamesakes returns the open attempts, with outputs, of the user's other workflows of that name. Only their ids and starts are set.
func (r Reader) RunningNamesakes(w *Workflow) ([]Attempt, error) {
	return collect(r, func(a *Attempt) []any { return []any{&a.WorkflowID, &a.JobID, &a.StartedAt} },
		`SELECT w.id, job_id, attempts.started_at FROM attempts INDEXED BY attempts_open CROSS JOIN workflows w ON w.id = attempts.workflow_id CROSS JOIN jobs ON jobs.id = job_id
		WHERE attempts.ended_at = 0 AND attempts.status = 4 AND published AND w.id <> ? AND w.name = ? AND user = ? AND `+mayLeaveRemains, w.ID, w.Name, w.User)
}

// AddRemains puts what jobs inherit, by their ids, over what they know.
func (tx *Tx) AddRemains(workflowID int64, byJob map[int64]*Remains) error {
	return tx.exec(`INSERT INTO remains SELECT key + 0, ?, value -> 'stamps', value ->> 'unseen_since', value ->> 'is_stale' FROM json_each(?) WHERE true
		ON CONFLICT DO UPDATE SET stamps = json_patch(stamps, excluded.stamps), unseen_since = iif(unseen_since = 0, excluded.unseen_since, unseen_since)`,
		workflowID, string(Document(byJob)))
}
