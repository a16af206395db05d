package store

// Stage is a row of backlog: a part of a change that is yet to be made.
type Stage struct {
	IsFromHook bool
	Kind       string
	Body       []byte
}

func stageFields(s *Stage) []any { return []any{&s.IsFromHook, &s.Kind, &s.Body} }

// ChangingWorkflows lists those that are in the middle of a change.
func (r Reader) ChangingWorkflows() ([]int64, error) {
	return collect(r, scalar[int64], `SELECT id FROM workflows WHERE is_changing = 1 AND published`)
}

// HasStage reports whether a workflow's backlog has a stage of the kind.
func (r Reader) HasStage(workflowID int64, kind string) (bool, error) {
	return first(r, scalar[bool], `SELECT EXISTS (SELECT 1 FROM backlog WHERE workflow_id = ? AND kind = ?)`, workflowID, kind)
}

// SetChanging stores whether a workflow is in the middle of a change.
func (tx *Tx) SetChanging(w *Workflow, isChanging bool) error {
	w.IsChanging = isChanging
	return Update(tx, w, "is_changing")
}

// PushStage puts a stage at the front of a workflow's backlog.
func (tx *Tx) PushStage(workflowID int64, s Stage) error {
	return tx.exec(addStage+`(SELECT coalesce(min(place), 0) - 1 FROM backlog WHERE workflow_id = ?1))`, workflowID, s.IsFromHook, s.Kind, s.Body)
}

// AppendStage puts one at its end.
func (tx *Tx) AppendStage(workflowID int64, s Stage) error {
	return tx.exec(addStage+`(SELECT coalesce(max(place), 0) + 1 FROM backlog WHERE workflow_id = ?1))`, workflowID, s.IsFromHook, s.Kind, s.Body)
}

// AddDraft stores a stage outside the order, and returns its id.
func (tx *Tx) AddDraft(workflowID int64, s Stage) (int64, error) {
	return first(tx.Reader, scalar[int64], addStage+`NULL) RETURNING id`, workflowID, s.IsFromHook, s.Kind, s.Body)
}

const addStage = `INSERT INTO backlog (workflow_id, is_from_hook, kind, body, place) VALUES (?1, ?2, ?3, ?4, `

// PopStage removes the first stage of a workflow's backlog and returns it, or nil.
func (tx *Tx) PopStage(workflowID int64) (*Stage, error) {
	stages, err := collect(tx.Reader, stageFields, `DELETE FROM backlog WHERE id = (
		SELECT id FROM backlog WHERE workflow_id = ? AND place IS NOT NULL ORDER BY place LIMIT 1) RETURNING is_from_hook, kind, body`, workflowID)
	if len(stages) == 0 {
		return nil, err
	}
	return &stages[0], err
}

// DropStages empties a workflow's backlog, but for its drafts.
func (tx *Tx) DropStages(workflowID int64) error {
	return tx.exec(`DELETE FROM backlog WHERE workflow_id = ? AND place IS NOT NULL`, workflowID)
}

// TakeDraft removes a draft and returns it.
func (tx *Tx) TakeDraft(id int64) (Stage, error) {
	return first(tx.Reader, stageFields, `DELETE FROM backlog WHERE id = ? RETURNING is_from_hook, kind, body`, id)
}

// DropDraft removes one of a workflow's drafts, and reports whether it had any.
func (tx *Tx) DropDraft(workflowID int64) (bool, error) {
	n, err := tx.execCount(`DELETE FROM backlog WHERE id = (SELECT id FROM backlog WHERE workflow_id = ? AND place IS NULL LIMIT 1)`, workflowID)
	return n > 0, err
}
