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

// Link says that a job reads or writes something. If JobID is negative, the readers of that set read it.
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

// EdgesFrom returns up to limit edges from the nodes, node by node and by dependent. Those of the first node begin after a dependent.
func (r Reader) EdgesFrom(nodes []int64, after int64, limit int) ([]Edge, error) {
	if len(nodes) == 1 {
		return collect(r, edgeFields, `SELECT blocker_id, dependent_id FROM edges WHERE blocker_id = ? AND dependent_id > ? ORDER BY 2 LIMIT ? + 0`, nodes[0], after, limit)
	}
	return collect(r, edgeFields, `SELECT blocker_id, dependent_id FROM json_each(?) node
		CROSS JOIN edges ON blocker_id = node.value AND dependent_id > iif(node.key = 0, ?, -1 << 63) LIMIT ? + 0`, idList(nodes), after, limit)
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

// ShiftGates adds to the counts of nodes, of which the barriers come first, and returns them as they then are.
func (tx *Tx) ShiftGates(nodes []int64, by Gate) (shifted []Node, err error) {
	const shift, asJob = ` SET blockers = blockers + ?, failed_blockers = failed_blockers + ? WHERE id `, ` RETURNING id, blockers, failed_blockers, status, cancel_on_failure`
	for ; len(nodes) > 0 && nodes[0] < 0; nodes = nodes[1:] {
		barrier, err := first(tx.Reader, nodeFields, `UPDATE barriers`+shift+`= ? RETURNING -id, blockers, failed_blockers, 0, 0`, by.Blockers, by.FailedBlockers, -nodes[0])
		if shifted = append(shifted, barrier); err != nil {
			return nil, err
		}
	}
	var jobs []Node
	if len(nodes) == 1 { // a list costs a temporary table
		jobs, err = collect(tx.Reader, nodeFields, `UPDATE jobs`+shift+`= ?`+asJob, by.Blockers, by.FailedBlockers, nodes[0])
	} else if len(nodes) > 1 {
		jobs, err = collect(tx.Reader, nodeFields, `UPDATE OR FAIL jobs`+shift+`IN (SELECT value FROM json_each(?))`+asJob, by.Blockers, by.FailedBlockers, idList(nodes))
	}
	return append(shifted, jobs...), err
}

// NodesIn returns the jobs of a span.
func (r Reader) NodesIn(s Span) ([]Node, error) {
	return collect(r, nodeFields, `SELECT id, blockers, failed_blockers, status, cancel_on_failure FROM jobs WHERE `+inSpan, s.WorkflowID, s.After, s.Last)
}

// Link adds edges, but for those that are there or, unless isForAny is set, whose dependents are jobs that no longer wait.
// For each new one it returns the dependent's id with the blocker's status. A barrier's is blocked, failed or completed.
func (tx *Tx) Link(edges []Edge, isForAny bool) ([]Node, error) {
	return tx.changeEdges(edges, `INSERT OR IGNORE INTO edges SELECT pair.value ->> 0, pair.value ->> 1 FROM json_each(?1) pair
		WHERE ?2 OR pair.value ->> 1 < 0 OR (SELECT status FROM jobs WHERE id = pair.value ->> 1) <= 2`, isForAny)
}

// Unlink removes edges, and returns the same as Link.
func (tx *Tx) Unlink(edges []Edge) ([]Node, error) {
	return tx.changeEdges(edges, `DELETE FROM edges WHERE (blocker_id, dependent_id) IN (SELECT pair.value ->> 0, pair.value ->> 1 FROM json_each(?1) pair)`)
}

func (tx *Tx) changeEdges(edges []Edge, statement string, args ...any) ([]Node, error) {
	pairs := make([][2]int64, len(edges))
	for i, e := range edges {
		pairs[i] = [2]int64{e.BlockerID, e.DependentID}
	}
	return collect(tx.Reader, func(n *Node) []any { return []any{&n.ID, &n.Status} }, statement+`
		RETURNING dependent_id, coalesce((SELECT status FROM jobs WHERE id = blocker_id),
			(SELECT iif(blockers > 0, 1, iif(failed_blockers > 0, 6, 5)) FROM barriers WHERE id = -blocker_id))`, append([]any{string(Document(pairs))}, args...)...)
}

// NodesByID returns the jobs with the ids.
func (r Reader) NodesByID(ids []int64) ([]Node, error) {
	return collect(r, nodeFields,
		`SELECT jobs.id, blockers, failed_blockers, status, cancel_on_failure FROM json_each(?) listed CROSS JOIN jobs ON jobs.id = listed.value`, idList(ids))
}
