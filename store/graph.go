package store

import (
	"github.com/uptrace/bun"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// Gate counts, of the nodes that a job or barrier waits for, the unfinished and the failed.
type Gate struct{ Blockers, FailedBlockers int }

// Barrier is a row of barriers. In edges it appears with its id negated.
type Barrier struct {
	ID         int64 `bun:",pk,autoincrement"`
	WorkflowID int64
	Gate
}

// Edge is a row of edges.
type Edge struct{ BlockerID, DependentID int64 }

// Link says that a job reads or writes something.
type Link struct {
	JobID    int64
	IsOutput bool
	TargetID int64
}

// FileLink is a row of job_files.
type FileLink struct {
	bun.BaseModel `bun:"table:job_files"`
	Link
}

// DataLink is a row of job_user_data.
type DataLink struct {
	bun.BaseModel `bun:"table:job_user_data"`
	Link
}

// Dependents lists the far end of every edge from the nodes, once for each edge.
func (r Reader) Dependents(nodes []int64) ([]int64, error) {
	return collect(r, scalar[int64], `SELECT dependent_id FROM json_each(?) node CROSS JOIN edges ON blocker_id = node.value`, idList(nodes))
}

// Blockers lists the jobs that a job depends on.
func (r Reader) Blockers(jobID int64) ([]int64, error) {
	return collect(r, scalar[int64], `SELECT DISTINCT blocker_id FROM dependencies WHERE dependent_id = ? ORDER BY 1`, jobID)
}

// Node is a job or barrier as its blockers see it.
type Node struct {
	ID int64
	Gate
	// Status and CancelOnFailure are a job's only.
	Status          workflow.Status
	CancelOnFailure bool
}

func nodeFields(n *Node) []any {
	return []any{&n.ID, &n.Blockers, &n.FailedBlockers, &n.Status, &n.CancelOnFailure}
}

// ShiftGate adds to a node's counts and returns the node as it then is.
func (tx *Tx) ShiftGate(node int64, by Gate) (Node, error) {
	if node < 0 {
		return first(tx.Reader, nodeFields, `UPDATE barriers SET blockers = blockers + ?, failed_blockers = failed_blockers + ? WHERE id = ?
			RETURNING -id, blockers, failed_blockers, 0, 0`, by.Blockers, by.FailedBlockers, -node)
	}
	return first(tx.Reader, nodeFields, `UPDATE jobs SET blockers = blockers + ?, failed_blockers = failed_blockers + ? WHERE id = ?
		RETURNING id, blockers, failed_blockers, status, cancel_on_failure`, by.Blockers, by.FailedBlockers, node)
}

// WaitingJobs returns the workflow's uninitialized, blocked and ready jobs.
func (r Reader) WaitingJobs(workflowID int64) ([]Node, error) {
	return collect(r, nodeFields, `SELECT id, blockers, failed_blockers, status, cancel_on_failure FROM jobs WHERE workflow_id = ? AND status <= 2`, workflowID)
}

// RecountGates works out every count of the workflow afresh, as is needed when its edges have changed.
func (tx *Tx) RecountGates(workflowID int64) error {
	err := tx.exec(`UPDATE barriers SET (blockers, failed_blockers) = (
		SELECT total(status NOT BETWEEN 5 AND 9), total(status BETWEEN 6 AND 8)
		FROM edges JOIN jobs ON jobs.id = blocker_id WHERE dependent_id = -barriers.id
	) WHERE workflow_id = ?`, workflowID)
	if err != nil {
		return err
	}
	return tx.exec(recountJobs+`WHERE workflow_id = ?`, workflowID)
}

const recountJobs = `UPDATE jobs SET (blockers, failed_blockers) = (
		SELECT total(coalesce(job.status NOT BETWEEN 5 AND 9, barrier.blockers > 0)),
		       total(coalesce(job.status BETWEEN 6 AND 8, barrier.blockers = 0 AND barrier.failed_blockers > 0))
		FROM edges LEFT JOIN jobs job ON job.id = blocker_id LEFT JOIN barriers barrier ON barrier.id = -blocker_id
		WHERE dependent_id = jobs.id
	) `
