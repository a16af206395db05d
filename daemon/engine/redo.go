package engine

import (
	"errors"
	"slices"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Aftermath is what is downstream of jobs that run again.
type Aftermath struct {
	jobs []int64
	// Redone counts those that ran, or are running, all the same.
	Redone int
}

// AftermathOf finds it, before or after the jobs have moved.
func AftermathOf(read store.Reader, jobs []int64) (after Aftermath, err error) {
	if len(jobs) == 0 {
		return after, nil
	}
	nodes, err := read.Downstream(jobs)
	roots := slices.Sorted(slices.Values(jobs))
	for _, node := range nodes {
		if _, isRoot := slices.BinarySearch(roots, node.ID); isRoot {
			continue
		}
		if after.jobs = append(after.jobs, node.ID); isPastWaiting(node) && node.Status != workflow.Canceled {
			after.Redone++
		}
	}
	return after, err
}

func isPastWaiting(node store.Node) bool {
	return node.Status > workflow.Ready && node.Status != workflow.Disabled
}

// Redo follows the move of finished jobs back to unfinished. Jobs downstream that ran all the same, or are
// running, have used the old result, so they wait again.
func (c *Change) Redo(w *store.Workflow, after Aftermath) error {
	c.Revives(w)
	if err := c.Each(w, after.jobs, func(part IDs) Stage { return &redoing{part} }); err != nil || after.Redone == 0 {
		return err
	}
	return c.Note(w.ID, 0, "jobs_redone", wire.SeverityInfo, "%s that ran after a failure will run again, as the job that failed does", workflow.Count(after.Redone, "job"))
}

type redoing struct{ Jobs IDs }

func (s *redoing) Run(c *Change, w *store.Workflow) (bool, error) {
	nodes, err := c.Tx.NodesByID(c.NextPage(&s.Jobs))
	stale := slices.DeleteFunc(nodes, func(node store.Node) bool { return !isPastWaiting(node) })
	if err != nil || len(stale) == 0 {
		return len(s.Jobs) == 0, err
	}
	ran := slices.DeleteFunc(slices.Clone(stale), func(node store.Node) bool { return node.Status == workflow.Canceled })
	if err := c.suspectChildren(w, idsOf(ran), false); err != nil {
		return false, err
	}
	if stale, err = c.stop(stale, "a job that it depends on runs again"); err != nil {
		return false, err
	}
	return len(s.Jobs) == 0, errors.Join(c.suspectStale(w, idsOf(stale)), c.Regate(w, stale))
}
