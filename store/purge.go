package store

import (
	"context"
	"slices"
)

const purgeBatch = 1000

// UnpublishedWorkflows lists those that are half written or half deleted.
func (r Reader) UnpublishedWorkflows() ([]int64, error) {
	return collect(r, scalar[int64], `SELECT id FROM workflows WHERE NOT published`)
}

// Unpublish hides a workflow so that it can be purged.
func (tx *Tx) Unpublish(workflowID int64) error {
	if _, err := tx.Workflow(workflowID); err != nil {
		return err
	}
	return tx.exec(`UPDATE workflows SET published = 0 WHERE id = ?`, workflowID)
}

// Purge deletes an unpublished workflow and its rows in every table that has a
// workflow_id, a batch at a time so that it stalls nobody.
func (db *DB) Purge(ctx context.Context, workflowID int64) error {
	large := []string{"events", "attempts", "jobs", "files", "user_data", "barriers", "remains", "suggestions", "input_changes", "ro_crate_entities", "slurm_stats", "dropped_jobs", "findings", "classes", "backlog"}
	steps := []func(*Tx) (int, error){func(tx *Tx) (int, error) {
		return tx.deleteSome("action_jobs", "action_id, job_id", "action_id IN (SELECT id FROM actions WHERE workflow_id = ?1)", workflowID, purgeBatch)
	}}
	for _, table := range large {
		steps = append(steps, func(tx *Tx) (int, error) { return tx.purgeSome(table, workflowID) })
	}
	for _, step := range steps {
		for deleted := purgeBatch; deleted >= purgeBatch; {
			err := db.Write(ctx, func(tx *Tx) (err error) {
				deleted, err = step(tx)
				return err
			})
			if err != nil {
				return err
			}
		}
	}
	// What still runs keeps its row until it is seen to end.
	spared := map[string]string{
		"allocations": " AND ended_at > 0", "workers": " AND (NOT is_active OR key IS NULL)",
		"stopping": " AND 0", "schedule_runs": " AND workflow_id NOT IN (SELECT workflow_id FROM stopping)",
	}
	return db.Write(ctx, func(tx *Tx) error {
		tables, err := collect(tx.Reader, scalar[string],
			`SELECT t.name FROM sqlite_schema t, pragma_table_info(t.name) c WHERE t.type = 'table' AND c.name = 'workflow_id'`)
		if err != nil {
			return err
		}
		for _, table := range tables {
			if slices.Contains(large, table) {
				continue
			}
			if err := tx.exec("DELETE FROM "+table+" WHERE workflow_id = ?"+spared[table], workflowID); err != nil {
				return err
			}
		}
		tx.workflows.Delete(workflowID)
		return tx.exec(`DELETE FROM workflows WHERE id = ?`, workflowID)
	})
}

// purgeSome deletes a batch of a table's rows. Those of jobs go only once their edges have, which their trigger would delete all at once.
func (tx *Tx) purgeSome(table string, workflowID int64) (int, error) {
	const ofWorkflow = "workflow_id = ?1"
	switch table {
	case "backlog": // each row holds a page
		n, err := tx.deleteSome(table, "rowid", ofWorkflow, workflowID, 1)
		return n * purgeBatch, err
	case "jobs":
		ids, err := collect(tx.Reader, scalar[int64], `SELECT id FROM jobs WHERE workflow_id = ? ORDER BY id LIMIT ? + 0`, workflowID, purgeBatch)
		if err != nil {
			return 0, err
		}
		if n, err := tx.DetachJobs(ids, 2*purgeBatch); err != nil || n == 2*purgeBatch {
			return n, err
		}
		return tx.execCount(`DELETE FROM jobs WHERE id IN (SELECT value FROM json_each(?))`, idList(ids))
	}
	return tx.deleteSome(table, "rowid", ofWorkflow, workflowID, purgeBatch)
}
