package engine

import (
	"slices"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Reset makes jobs of the workflow and everything downstream of them uninitialized, and returns those
// that changed. Disabled jobs stay so, and running ones are killed. Initialize sets them going again.
func (c *Change) Reset(w *store.Workflow, jobs []int64, reason string) ([]int64, error) {
	all, ids, err := c.resetSteps(jobs)
	if err != nil || len(ids) == 0 {
		return nil, err
	}
	open, err := c.Tx.OpenAttemptsOfWorkflow(w.ID)
	if err != nil {
		return nil, err
	}
	open = slices.DeleteFunc(open, func(a store.Attempt) bool {
		_, isReset := slices.BinarySearch(ids, a.JobID)
		return !isReset
	})
	if len(open) > 0 {
		if err := c.EndWith(open, workflow.CauseCanceled, reason); err != nil {
			return nil, err
		}
		if all, ids, err = c.resetSteps(jobs); err != nil {
			return nil, err
		}
	}
	if err := c.Tx.DeleteHolds(ids); err != nil {
		return nil, err
	}
	if err := c.Tx.StopScriptsOfJobs(ids); err != nil {
		return nil, err
	}
	c.Publish(events.HostScripts)
	// Every dependent moves too, so one recount does for telling each of them.
	if err := c.apply(all); err != nil {
		return nil, err
	}
	c.Touch(w.ID)
	c.WakeAllWorkers() // workers may have scripts to stop
	return ids, c.Tx.RecountGates(w.ID)
}

// resetSteps returns the steps of a reset, and the jobs in them in order.
func (c *Change) resetSteps(jobs []int64) (all Steps, ids []int64, err error) {
	nodes, err := c.Tx.Downstream(jobs)
	for _, node := range nodes {
		if node.Status != workflow.Uninitialized && node.Status != workflow.Disabled {
			all.Add(node.Status, workflow.Uninitialized, node.ID)
			ids = append(ids, node.ID)
		}
	}
	return all, ids, err
}

// WouldReset lists, in order, the jobs that Reset would change.
func (c *Change) WouldReset(jobs []int64) ([]int64, error) {
	_, ids, err := c.resetSteps(jobs)
	return ids, err
}
