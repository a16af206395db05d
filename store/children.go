package store

import (
	"encoding/json"

	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/workflow"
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

// ChildToResume returns the workflow that the job last had, or 0 if that is gone or spent, did all its work
// and is not outdated, or is older than an attempt of a job that it depends on.
func (r Reader) ChildToResume(child Child) (int64, error) {
	return first(r, scalar[int64], `SELECT coalesce((SELECT id FROM workflows WHERE published AND id = (
		SELECT iif(is_spent OR (cause IN ('ok', 'missing_output') AND NOT (SELECT is_outdated FROM workflows WHERE id = child_id)) OR EXISTS (
			SELECT 1 FROM dependencies CROSS JOIN attempts later ON later.job_id = blocker_id WHERE dependent_id = ?2 AND later.id > attempt_key
		), 0, child_id) FROM children CROSS JOIN attempts ON attempts.id = attempt_key
		WHERE children.workflow_id = ?1 AND children.job_id = ?2 AND child_id > 0 ORDER BY attempt_key DESC LIMIT 1)), 0)`,
		child.WorkflowID, child.JobID)
}

// KeepsResults reports whether a job has completed in a workflow, or in a child below it that may be taken up again.
func (r Reader) KeepsResults(workflowID int64) (bool, error) {
	return first(r, scalar[bool], `WITH RECURSIVE family(id) AS (
			SELECT ?1 UNION SELECT child_id FROM family CROSS JOIN children ON children.workflow_id = family.id WHERE NOT is_spent)
		SELECT EXISTS (SELECT 1 FROM family CROSS JOIN job_counts ON workflow_id = family.id WHERE status = ?2 AND n > 0)`, workflowID, workflow.Completed)
}

// Stray is an active sub-workflow that no job waits for, since someone has taken it up by its own id.
type Stray struct {
	ID int64
	// JobID and ChildID are the job and the child under which it is, at any depth.
	JobID, ChildID int64
}

// Strays returns those below a workflow.
func (r Reader) Strays(workflowID int64) ([]Stray, error) {
	return collect(r, func(s *Stray) []any { return []any{&s.ID, &s.JobID, &s.ChildID} }, `WITH RECURSIVE up (id, job_id, child_id, workflow_id) AS (
			SELECT w.id, job_id, child_id, workflow_id FROM workflows w CROSS JOIN children ON child_id = w.id
			WHERE started_at > 0 AND ended_at = 0 AND published AND NOT EXISTS (SELECT 1 FROM children INDEXED BY children_by_child WHERE child_id = w.id AND is_open = 1)
			UNION SELECT up.id, above.job_id, above.child_id, above.workflow_id FROM up CROSS JOIN children above ON above.child_id = up.workflow_id
		) SELECT id, job_id, child_id FROM up WHERE workflow_id = ?`, workflowID)
}

// EndedChildren returns the open children whose workflows have ended. Only their jobs' outputs are left to check.
func (r Reader) EndedChildren() ([]Child, error) {
	return collect(r, childFields, openChildren+`EXISTS (SELECT 1 FROM workflows w WHERE w.id = child_id AND w.ended_at > 0 AND NOT w.is_outdated)`)
}

// SpendChildren has those of the jobs that run sub-workflows begin afresh.
func (tx *Tx) SpendChildren(w *Workflow, jobIDs []int64) error {
	if !w.HasChildren {
		return nil
	}
	return tx.exec(`UPDATE children SET is_spent = 1 WHERE workflow_id = ? AND job_id IN (SELECT value FROM json_each(?))`, w.ID, idList(jobIDs))
}

// MaxOpenChildren bounds one workflow's running children, since every pooled worker's call looks at each.
const MaxOpenChildren = 64

// Family returns a workflow and, at any depth, the sub-workflows that its jobs wait for or have failed with, oldest first.
func (r Reader) Family(w *Workflow) ([]*Workflow, error) {
	family := []*Workflow{w}
	for i := 0; i < len(family); i++ {
		if !family[i].HasChildren {
			continue
		}
		ids, err := collect(r, scalar[int64], `SELECT child_id FROM children CROSS JOIN jobs ON jobs.id = job_id CROSS JOIN workflows ON workflows.id = child_id
			WHERE children.workflow_id = ? AND published AND status IN (4, 6, 8, 10) AND attempt_key = (SELECT max(id) FROM attempts WHERE job_id = jobs.id)
			ORDER BY child_id`, family[i].ID)
		if err != nil {
			return nil, err
		}
		for _, id := range ids {
			if child, err := r.Workflow(id); err == nil {
				family = append(family, child)
			} else if !IsNotFound(err) {
				return nil, err
			}
		}
	}
	return family, nil
}

// JobOfChild returns the job that a sub-workflow is for, or 0.
func (r Reader) JobOfChild(childID int64) (int64, error) {
	return first(r, scalar[int64], `SELECT coalesce(max(job_id), 0) FROM children WHERE child_id = ?`, childID)
}

// ChildOf returns the workflow that did an attempt's work, or 0.
func (r Reader) ChildOf(attemptKey int64) (int64, error) {
	return first(r, scalar[int64], `SELECT coalesce((SELECT child_id FROM children WHERE attempt_key = ?), 0)`, attemptKey)
}

// OpenChild notes that an attempt waits for a child to be made.
func (tx *Tx) OpenChild(attemptKey, workflowID, jobID int64) error {
	return tx.exec(`INSERT INTO children VALUES (?, ?, ?, 0, 1, 0)`, attemptKey, workflowID, jobID)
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
	return tx.exec(`INSERT OR REPLACE INTO bundles VALUES (?, ?)`, workflowID, string(text))
}

// Bundle returns the files of a workflow that has sub-workflows.
func (r Reader) Bundle(workflowID int64) (spec.Bundle, error) {
	bundle, err := first(r, func(b *spec.Bundle) []any { return []any{fromJSON(b)} }, `SELECT bundle FROM bundles WHERE workflow_id = ?`, workflowID)
	return bundle, orNotFound(err, "the file of workflow %d", workflowID)
}

// IsInTheWayAbove reports whether a sub-workflow job above the workflow has other work under way: its recovery script, or another child.
// That is so only if someone has taken the workflow up by its own id.
func (r Reader) IsInTheWayAbove(w *Workflow) (bool, error) {
	if w.ParentID == 0 {
		return false, nil
	}
	return first(r, scalar[bool], `WITH RECURSIVE above (workflow_id, job_id, child_id) AS (
			SELECT ?, 0, 0 UNION SELECT link.workflow_id, link.job_id, link.child_id FROM above CROSS JOIN children link ON link.child_id = above.workflow_id
		) SELECT EXISTS (SELECT 1 FROM above WHERE job_id > 0 AND (job_id IN (SELECT job_id FROM errands)
			OR EXISTS (SELECT 1 FROM chores WHERE workflow_id = above.workflow_id AND chores.job_id > 0 AND chores.job_id = above.job_id)
			OR EXISTS (SELECT 1 FROM children other INDEXED BY children_by_job WHERE other.workflow_id = above.workflow_id AND other.job_id = above.job_id
				AND is_open = 1 AND other.child_id NOT IN (0, above.child_id))))`, w.ID)
}
