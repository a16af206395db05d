package engine

import (
	"errors"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Redo follows the move of finished jobs back to unfinished. Jobs downstream that ran all the same, or are
// running, have used the old result, so they wait again.
func (c *Change) Redo(w *store.Workflow, jobs []int64) error {
	stale, err := c.MadeFrom(jobs)
	if err != nil || len(stale) == 0 {
		return err
	}
	if err := c.Tx.SuspectStale(stale); err != nil {
		return err
	}
	reset, err := c.Reset(w, stale, "a job that it depends on runs again")
	if err != nil {
		return err
	}
	nodes, err := c.Tx.NodesByID(reset)
	if err != nil {
		return err
	}
	var back Steps
	for _, node := range nodes {
		back.Add(node.Status, Gated(node.Gate, node.CancelOnFailure), node.ID)
	}
	return errors.Join(
		c.Tx.AdvanceAttempts(reset, w.RunID), c.Take(w.ID, back),
		c.Note(w.ID, 0, "jobs_redone", wire.SeverityInfo, "%s that ran after a failure will run again, as the job that failed does", workflow.Count(len(stale), "job")),
	)
}

// MadeFrom lists the jobs that Redo would take back.
func (c *Change) MadeFrom(jobs []int64) (stale []int64, err error) {
	nodes, err := c.Tx.Downstream(jobs)
	isRoot := make(map[int64]bool, len(jobs))
	for _, id := range jobs {
		isRoot[id] = true
	}
	for _, node := range nodes {
		if node.Status > workflow.Ready && node.Status != workflow.Disabled && !isRoot[node.ID] {
			stale = append(stale, node.ID)
		}
	}
	return stale, err
}
