package automation

import (
	"crypto/rand"
	"math"
	"strings"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// scheduleNodes carries out a schedule_nodes action.
func scheduleNodes(c *engine.Change, w *store.Workflow, a *store.Action, config wire.ActionConfig) error {
	switch wanted, err := hasUseForNodes(c, w, a); {
	case err != nil:
		return err
	case !wanted:
		return c.Note(w.ID, 0, "action_skipped", wire.SeverityInfo, "%s asked for no nodes: its jobs have finished", titleOf(a))
	default:
		return RequestNodes(c, w, titleOf(a), config)
	}
}

// RequestNodes stores allocations, which the provisioner submits. who names the asker in events.
func RequestNodes(c *engine.Change, w *store.Workflow, who string, config wire.ActionConfig) error {
	scheduler, err := c.Tx.SchedulerOf(w.ID, config.SchedulerID)
	if err != nil && !store.IsNotFound(err) {
		return err
	}
	var shape store.Shape
	if err == nil {
		shape, err = w.ShapeOf(scheduler)
	}
	if err != nil { // the scheduler was changed after the action was checked, which must not undo the end of a job
		return c.Note(w.ID, 0, "action_failed", wire.SeverityWarning, "%s asked for no nodes: %v", who, err)
	}
	shape.WorkerPerNode, shape.MaxParallelJobs = config.WorkerPerNode, config.MaxParallelJobs
	allocations := make([]*store.Allocation, max(config.NumAllocations, 1))
	for i := range allocations {
		allocations[i] = &store.Allocation{
			WorkflowID: w.ID, Executor: w.Launch.Executor, Tag: "belay-" + strings.ToLower(rand.Text()[:12]), Secret: rand.Text(),
			State: store.AllocationRequested, Shape: shape, CreatedAt: c.Tx.Now,
		}
	}
	if err := store.Insert(c.Tx, allocations...); err != nil {
		return err
	}
	c.Publish(events.Demand)
	return c.Note(w.ID, 0, "nodes_requested", wire.SeverityInfo, "%s asked for %s of scheduler %q",
		who, workflow.Count(len(allocations), "allocation"), scheduler.Name)
}

// hasUseForNodes is false once the jobs that an action's nodes are for have finished, as when a failure canceled them.
func hasUseForNodes(c *engine.Change, w *store.Workflow, a *store.Action) (bool, error) {
	if a.TriggerType == wire.OnJobsReady {
		unfinished, err := c.Tx.FirstAwaited(a.ID, 0, math.MaxInt64, true)
		return unfinished != 0, err
	}
	counts, err := c.Tx.Counts(w.ID)
	return counts.Unfinished() > 0, err
}
