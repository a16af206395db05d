package store

import (
	"encoding/json"

	"github.com/belay-hpc/belay/sdk/spec"
)

// Child is a row of children: an attempt of a sub-workflow job, and the workflow that does its work.
type Child struct {
	AttemptKey, WorkflowID, JobID int64
	// ChildID is 0 until the child has been made.
	ChildID int64
	// AttemptEnded is set for an open child whose attempt is not.
	AttemptEnded bool
}

const openChildren = `SELECT attempt_key, children.workflow_id, children.job_id, child_id, coalesce(ended_at, 1) > 0
	FROM children INDEXED BY children_open LEFT JOIN attempts ON attempts.id = attempt_key WHERE is_open = 1 AND `

func childFields(c *Child) []any {
	return []any{&c.AttemptKey, &c.WorkflowID, &c.JobID, &c.ChildID, &c.AttemptEnded}
}

// OpenChildren returns the children that a workflow's jobs wait for.
func (r Reader) OpenChildren(workflowID int64) ([]Child, error) {
	return collect(r, childFields, openChildren+`children.workflow_id = ?`, workflowID)
}

// UnmadeChildren returns the open children that have no workflow yet, oldest first.
func (r Reader) UnmadeChildren() ([]Child, error) {
	return collect(r, childFields, openChildren+`child_id = 0 ORDER BY attempt_key`)
}

// ChildToResume returns the workflow that the job last had in the run, or 0 if that is gone, did all its work,
// or is older than an attempt of a job that it depends on.
func (r Reader) ChildToResume(child Child, runID int) (int64, error) {
	return first(r, scalar[int64], `SELECT coalesce((SELECT id FROM workflows WHERE published AND id = (
		SELECT iif(cause IN ('ok', 'missing_output') OR EXISTS (
			SELECT 1 FROM dependencies CROSS JOIN attempts later ON later.job_id = blocker_id WHERE dependent_id = ?2 AND later.id > attempt_key
		), 0, child_id) FROM children CROSS JOIN attempts ON attempts.id = attempt_key
		WHERE children.workflow_id = ?1 AND children.job_id = ?2 AND run_id = ?3 AND child_id > 0 ORDER BY attempt_key DESC LIMIT 1)), 0)`,
		child.WorkflowID, child.JobID, runID)
}

// EndedChildren returns the open children whose workflows have ended. Only their jobs' outputs are left to check.
func (r Reader) EndedChildren() ([]Child, error) {
	return collect(r, childFields, openChildren+`EXISTS (SELECT 1 FROM workflows w WHERE w.id = child_id AND w.ended_at > 0)`)
}

// ChildOf returns the workflow that did an attempt's work, or 0.
func (r Reader) ChildOf(attemptKey int64) (int64, error) {
	return first(r, scalar[int64], `SELECT coalesce((SELECT child_id FROM children WHERE attempt_key = ?), 0)`, attemptKey)
}

// OpenChild notes that an attempt waits for a child to be made.
func (tx *Tx) OpenChild(attemptKey, workflowID, jobID int64) error {
	return tx.exec(`INSERT INTO children VALUES (?, ?, ?, 0, 1)`, attemptKey, workflowID, jobID)
}

// LinkChild gives an attempt its child, and reports whether it was still waiting for one.
func (tx *Tx) LinkChild(attemptKey, childID int64) (bool, error) {
	n, err := tx.execCount(`UPDATE children SET child_id = ? WHERE attempt_key = ? AND is_open = 1 AND child_id = 0`, childID, attemptKey)
	return n == 1, err
}

// CloseChild notes that an attempt no longer waits for its child.
func (tx *Tx) CloseChild(attemptKey int64) error {
	return tx.exec(`UPDATE children SET is_open = 0 WHERE attempt_key = ?`, attemptKey)
}

// ReadySubWorkflows returns the first of a workflow's ready sub-workflow jobs.
func (r Reader) ReadySubWorkflows(workflowID int64, limit int) ([]Runnable, error) {
	classes, err := collect(r, scalar[int64], `SELECT class_id FROM job_counts counts JOIN classes ON classes.id = class_id
		WHERE counts.workflow_id = ? AND status = 2 AND n > 0 AND needs ->> 'sub_workflow'`, workflowID)
	var jobs []Runnable
	for _, classID := range classes {
		more, err := r.ReadyJobs(classID, limit-len(jobs))
		if err != nil {
			return nil, err
		}
		jobs = append(jobs, more...)
	}
	return jobs, err
}

// SaveBundle keeps the files that a workflow was made from.
func (tx *Tx) SaveBundle(workflowID int64, bundle spec.Bundle) error {
	text, err := json.Marshal(bundle)
	if err != nil {
		return err
	}
	return tx.exec(`INSERT INTO bundles VALUES (?, ?)`, workflowID, string(text))
}

// Bundle returns the files of a workflow that has sub-workflows.
func (r Reader) Bundle(workflowID int64) (spec.Bundle, error) {
	bundle, err := first(r, func(b *spec.Bundle) []any { return []any{fromJSON(b)} }, `SELECT bundle FROM bundles WHERE workflow_id = ?`, workflowID)
	return bundle, orNotFound(err, "the file of workflow %d", workflowID)
}
