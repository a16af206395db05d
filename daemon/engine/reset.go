package engine

import (
	"cmp"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// WouldReset lists, in order, what a reset of jobs changes: them and everything downstream. Disabled jobs stay so.
func WouldReset(read store.Reader, jobs []int64) (ids []int64, err error) {
	nodes, err := read.Downstream(jobs)
	for _, node := range nodes {
		if node.Status != workflow.Uninitialized && node.Status != workflow.Disabled {
			ids = append(ids, node.ID)
		}
	}
	return ids, err
}

// Reset makes the jobs that WouldReset has listed uninitialized, and kills those that run. Initialize sets them going again.
func (c *Change) Reset(w *store.Workflow, ids []int64, reason string) error {
	if c.reset == nil {
		c.reset = map[int64][]int64{}
	}
	c.reset[w.ID] = ids
	return c.Each(w, ids, func(part IDs) Stage { return &resetting{part, reason} })
}

type resetting struct {
	Jobs   IDs
	Reason string
}

func (s *resetting) Run(c *Change, w *store.Workflow) (bool, error) {
	nodes, err := c.Tx.NodesByID(c.NextPage(&s.Jobs))
	if err == nil {
		err = c.Force(w, nodes, workflow.Uninitialized, s.Reason)
	}
	return len(s.Jobs) == 0, err
}

// Force stops jobs and gives them a status. All that depends on them is to get it too, so gates only keep count.
func (c *Change) Force(w *store.Workflow, nodes []store.Node, to workflow.Status, reason string) error {
	defer c.onlyCount()()
	nodes, err := c.stop(nodes, reason)
	if err != nil {
		return err
	}
	var all Steps
	for _, node := range nodes {
		all.Add(node.Status, to, node.ID)
	}
	c.Spend(len(nodes))
	return c.Take(w.ID, all)
}

// endCost is how many rows the end of an attempt weighs.
const endCost = 8

// stop ends the jobs' attempts, holds and recovery scripts, and returns the jobs as they then are.
func (c *Change) stop(nodes []store.Node, reason string) ([]store.Node, error) {
	if len(nodes) == 0 {
		return nil, nil
	}
	var ids, busy []int64
	for _, node := range nodes {
		if ids = append(ids, node.ID); node.Status == workflow.Pending || node.Status == workflow.Running {
			busy = append(busy, node.ID)
		}
	}
	hadScripts, err := c.Tx.StopScriptsOfJobs(ids)
	if hadScripts {
		c.Publish(events.HostScripts)
		c.WakeAllWorkers()
	}
	if err != nil || len(busy) == 0 {
		return nodes, err
	}
	open, err := c.Tx.OpenAttemptsOfJobs(busy)
	if err = cmp.Or(err, c.EndWith(open, workflow.CauseCanceled, reason), c.Tx.DeleteHolds(busy)); err != nil {
		return nil, err
	}
	c.Spend(endCost * len(open))
	return c.Tx.NodesByID(ids)
}
