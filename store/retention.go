package store

import (
	"context"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// isAtRest holds for a workflow w that ended by the time ?1, is not archived, and of which nothing runs.
const isAtRest = `w.published AND w.ended_at BETWEEN 1 AND ?1 AND NOT w.is_archived
	AND NOT EXISTS (SELECT 1 FROM allocations WHERE workflow_id = w.id AND ended_at = 0)
	AND NOT EXISTS (SELECT 1 FROM errands WHERE workflow_id = w.id)
	AND NOT EXISTS (SELECT 1 FROM tasks WHERE workflow_id = w.id AND finished_at = 0)`

// WorkflowsAtRest lists, by id, those that ended by a time, are not archived, and of which nothing runs.
// A sub-workflow is listed only if its parent is too, or is gone. One that is active or recent keeps its parent.
func (r Reader) WorkflowsAtRest(endedBy int64) ([]int64, error) {
	return collect(r, scalar[int64], `WITH RECURSIVE busy (id) AS (
			SELECT parent_id FROM workflows WHERE published AND parent_id > 0 AND (ended_at > ?1 OR (started_at > 0 AND ended_at = 0))
			UNION SELECT parent_id FROM busy JOIN workflows USING (id)),
		resting AS MATERIALIZED (SELECT id, parent_id FROM workflows w WHERE id NOT IN busy AND `+isAtRest+`),
		listed (id) AS (
			SELECT id FROM resting WHERE parent_id NOT IN (SELECT id FROM workflows WHERE published)
			UNION SELECT resting.id FROM listed JOIN resting ON parent_id = listed.id)
		SELECT id FROM listed ORDER BY id`, endedBy)
}

// Retire unpublishes a workflow, unless it is no longer at rest.
func (tx *Tx) Retire(workflowID, endedBy int64) (bool, error) {
	isResting, err := first(tx.Reader, scalar[bool], `SELECT EXISTS (SELECT 1 FROM workflows w WHERE id = ?2 AND `+isAtRest+`)`, endedBy, workflowID)
	if err != nil || !isResting {
		return false, err
	}
	return true, tx.Unpublish(workflowID)
}

// EachAttempt calls each for all of a workflow's attempts, which it reads a batch at a time.
func (r Reader) EachAttempt(workflowID int64, each func(workflow.AttemptRef)) error {
	for after := int64(0); ; {
		batch, err := collect(r, func(a *Attempt) []any { return []any{&a.ID, &a.WorkflowID, &a.JobID, &a.RunID, &a.AttemptID} },
			`SELECT id, workflow_id, job_id, run_id, attempt_id FROM attempts WHERE workflow_id = ? AND id > ? ORDER BY id LIMIT ?`, workflowID, after, purgeBatch)
		if err != nil || len(batch) == 0 {
			return err
		}
		for _, a := range batch {
			after = a.ID
			each(a.AttemptRef)
		}
	}
}

// Expired is rows that are past keeping.
type Expired struct {
	table, where string
	args         []any
}

// EventsOf is the events of a workflow, for as long as it is at rest.
func EventsOf(workflowID, endedBy int64) Expired {
	return Expired{"events", `workflow_id = (SELECT id FROM workflows w WHERE id = ?2 AND ` + isAtRest + `)`, []any{endedBy, workflowID}}
}

// WorkersEndedBy is the workers that ended by a time, but for those that may have served a workflow that is still going.
func WorkersEndedBy(at int64) Expired {
	return Expired{"workers", `NOT is_active AND ended_at BETWEEN 1 AND ?1
		AND allocation_id NOT IN (SELECT id FROM allocations WHERE ended_at = 0)
		AND NOT EXISTS (SELECT 1 FROM workflows w WHERE w.started_at > 0 AND w.ended_at = 0 AND w.created_at <= workers.ended_at AND workers.workflow_id IN (0, w.id))`, []any{at}}
}

// PooledAllocationsEndedBy is those of no one workflow that ended by a time, and have no worker on record.
func PooledAllocationsEndedBy(at int64) Expired {
	return Expired{"allocations", `workflow_id = 0 AND ended_at BETWEEN 1 AND ?1 AND NOT EXISTS (SELECT 1 FROM workers WHERE allocation_id = allocations.id)`, []any{at}}
}

// CountExpired counts the rows.
func (r Reader) CountExpired(rows Expired) (int, error) {
	return first(r, scalar[int], "SELECT count(*) FROM "+rows.table+" WHERE "+rows.where, rows.args...)
}

// DeleteExpired deletes the rows, a batch at a time so that it stalls nobody, and counts them.
func (db *DB) DeleteExpired(ctx context.Context, rows Expired) (total int, err error) {
	query := "DELETE FROM " + rows.table + " WHERE id IN (SELECT id FROM " + rows.table + " WHERE " + rows.where + " LIMIT ?)"
	for deleted := purgeBatch; deleted == purgeBatch; total += deleted {
		err := db.Write(ctx, func(tx *Tx) (err error) {
			deleted, err = tx.execCount(query, append(rows.args, purgeBatch)...)
			return err
		})
		if err != nil {
			return total, err
		}
	}
	return total, nil
}
