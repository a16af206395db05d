package store

import (
	"database/sql"
	"encoding/json"
	"errors"
	"slices"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// ClassID returns the id of the workflow's class with these needs, which it adds if it is new.
func (tx *Tx) ClassID(workflowID int64, needs workflow.Needs) (int64, error) {
	text, err := json.Marshal(needs)
	if err != nil {
		return 0, err
	}
	id, err := first(tx.Reader, scalar[int64], `SELECT id FROM classes WHERE workflow_id = ? AND needs = ?`, workflowID, string(text))
	if !errors.Is(err, sql.ErrNoRows) {
		return id, err
	}
	return first(tx.Reader, scalar[int64], `INSERT INTO classes (workflow_id, needs) VALUES (?, ?) RETURNING id`, workflowID, string(text))
}

// Needs returns those of a class.
func (r Reader) Needs(classID int64) (workflow.Needs, error) {
	needs, err := first(r, func(n *workflow.Needs) []any { return []any{fromJSON(n)} }, `SELECT needs FROM classes WHERE id = ?`, classID)
	return needs, orNotFound(err, "class %d", classID)
}

// Class is a set of jobs with equal needs and the same status.
type Class struct {
	ID    int64
	Needs workflow.Needs
	Jobs  int
}

// Classes returns the classes that have jobs in the status, which must not be completed. It leaves out
// sub-workflow jobs, so that nobody claims them, provisions for them or finds them unmatched.
func (r Reader) Classes(workflowID int64, status workflow.Status) ([]Class, error) {
	query := `SELECT class_id, needs, n FROM job_counts counts JOIN classes ON classes.id = class_id WHERE counts.workflow_id = ? AND status = ? AND n > 0`
	if status == workflow.Running {
		query = `SELECT class_id, (SELECT needs FROM classes WHERE id = class_id), count(*) FROM attempts INDEXED BY attempts_open
			WHERE ended_at = 0 AND +workflow_id = ? AND status = ? GROUP BY class_id`
	}
	classes, err := collect(r, func(c *Class) []any { return []any{&c.ID, fromJSON(&c.Needs), &c.Jobs} }, query, workflowID, status)
	return slices.DeleteFunc(classes, func(c Class) bool { return c.Needs.SubWorkflow }), err
}

// Counts is how many of a workflow's jobs have each status.
type Counts [workflow.PendingFailed + 1]int

// Sum adds up the jobs whose status is picked.
func (c Counts) Sum(pick func(workflow.Status) bool) int {
	total := 0
	for status, n := range c {
		if pick(workflow.Status(status)) {
			total += n
		}
	}
	return total
}

// Total is the number of jobs.
func (c Counts) Total() int { return c.Sum(func(workflow.Status) bool { return true }) }

// Unfinished is the number of jobs that may yet run.
func (c Counts) Unfinished() int { return c.Total() - c.Sum(workflow.Status.Finished) }

// Moving is the number of jobs that will go on with nobody's help.
func (c Counts) Moving() int { return c[workflow.Ready] + c[workflow.Pending] + c[workflow.Running] }

// Counts returns the workflow's jobs by status.
func (r Reader) Counts(workflowID int64) (Counts, error) {
	rows, err := collect(r, func(row *[2]int) []any { return []any{&row[0], &row[1]} },
		`SELECT status, sum(n) FROM job_counts WHERE workflow_id = ? GROUP BY status`, workflowID)
	var counts Counts
	for _, row := range rows {
		counts[row[0]] = row[1]
	}
	return counts, err
}

// CountsOfEach is Counts for many workflows at once.
func (r Reader) CountsOfEach(ids []int64) (map[int64]Counts, error) {
	rows, err := collect(r, func(row *[3]int64) []any { return []any{&row[0], &row[1], &row[2]} },
		`SELECT workflow_id, status, n FROM json_each(?) CROSS JOIN job_counts ON workflow_id = value WHERE n > 0`, idList(ids))
	all := make(map[int64]Counts, len(ids))
	for _, row := range rows {
		counts := all[row[0]]
		counts[row[1]] += int(row[2])
		all[row[0]] = counts
	}
	return all, err
}

// HasWork is true if a job of the workflow is running or ready. Its cost does not grow with the workflow's classes.
func (r Reader) HasWork(workflowID int64) (bool, error) {
	return first(r, scalar[bool], `SELECT EXISTS (SELECT 1 FROM job_counts WHERE workflow_id = ?1 AND status = 4 AND n > 0)
		OR EXISTS (SELECT 1 FROM job_counts WHERE workflow_id = ?1 AND status = 2 AND n > 0)`, workflowID)
}

// ForgetReadyCount drops that of a class if it is 0, so that HasWork need not pass it.
func (tx *Tx) ForgetReadyCount(workflowID, classID int64) error {
	return tx.exec(`DELETE FROM job_counts WHERE workflow_id = ? AND status = 2 AND class_id = ? AND n = 0`, workflowID, classID)
}

// CountRunning is one of Counts, at a cost that does not grow with the workflow's classes.
func (r Reader) CountRunning(workflowID int64) (int, error) {
	return first(r, scalar[int], `SELECT coalesce(sum(n), 0) FROM job_counts WHERE workflow_id = ? AND status = 4`, workflowID)
}
