package engine

import (
	"context"
	"slices"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Reset picks jobs to make uninitialized. With neither ids nor statuses it picks all.
type Reset struct {
	wire.ResetRequest
	// Force lets it go ahead while jobs are pending or running.
	Force bool
	// By names who asked.
	By string
}

// FailureStatuses are those that a reset of failed jobs takes.
func FailureStatuses() []workflow.Status {
	return []workflow.Status{workflow.Failed, workflow.Canceled, workflow.Terminated, workflow.PendingFailed}
}

// ResetJobs makes the picked jobs and everything downstream of them uninitialized. They run once the workflow is started again.
func (e *Engine) ResetJobs(ctx context.Context, id int64, request Reset) (reset []int64, skipped []wire.SkippedJob, err error) {
	err = e.write(ctx, func(c *change) error {
		w, err := c.workflow(id)
		if err != nil {
			return err
		}
		if !request.Force {
			if err := c.requireStill(id); err != nil {
				return err
			}
		}
		var picked []int64
		if picked, skipped, err = c.pick(id, request.ResetRequest); err != nil {
			return err
		}
		if request.DryRun {
			_, reset, err = c.resetSteps(picked)
			return err
		}
		if reset, err = c.reset(w, picked, "reset by "+request.By); err != nil || len(reset) == 0 {
			return err
		}
		if err := c.note(id, 0, "jobs_reset", wire.SeverityInfo, "%s reset %s", request.By, workflow.Count(len(reset), "job")); err != nil {
			return err
		}
		return c.unstart(w)
	})
	return reset, skipped, err
}

func (c *change) requireStill(id int64) error {
	counts, err := c.tx.Counts(id)
	if active := counts[workflow.Pending] + counts[workflow.Running]; err == nil && active > 0 {
		return Refuse("workflow %d has %s pending or running; wait, cancel it, or force the reset", id, workflow.Count(active, "job"))
	}
	return err
}

func (c *change) pick(workflowID int64, request wire.ResetRequest) (picked []int64, skipped []wire.SkippedJob, err error) {
	nodes, err := c.tx.Nodes(workflowID)
	statuses, named := map[int64]workflow.Status{}, request.JobIDs
	for _, node := range nodes {
		if statuses[node.ID] = node.Status; request.JobIDs == nil {
			named = append(named, node.ID)
		}
	}
	for _, id := range named {
		status, exists := statuses[id]
		switch wanted := request.Statuses == nil || slices.Contains(request.Statuses, status); {
		case !exists:
			skipped = append(skipped, wire.SkippedJob{JobID: id, Reason: "it is not a job of this workflow"})
		case wanted && status != workflow.Disabled:
			picked = append(picked, id)
		case request.JobIDs != nil:
			skipped = append(skipped, wire.SkippedJob{JobID: id, Reason: "it is " + status.String()})
		}
	}
	return picked, skipped, err
}

// reset makes jobs of the workflow and everything downstream of them uninitialized, and returns those
// that changed. Disabled jobs stay so, and running ones are killed. c.initialize sets them going again.
func (c *change) reset(w *store.Workflow, jobs []int64, reason string) ([]int64, error) {
	all, ids, err := c.resetSteps(jobs)
	if err != nil || len(ids) == 0 {
		return nil, err
	}
	open, err := c.tx.OpenAttemptsOfWorkflow(w.ID)
	if err != nil {
		return nil, err
	}
	open = slices.DeleteFunc(open, func(a store.Attempt) bool {
		_, isReset := slices.BinarySearch(ids, a.JobID)
		return !isReset
	})
	if len(open) > 0 {
		if err := c.endWith(open, workflow.CauseCanceled, reason); err != nil {
			return nil, err
		}
		if all, ids, err = c.resetSteps(jobs); err != nil {
			return nil, err
		}
	}
	if err := c.tx.DeleteHolds(ids); err != nil {
		return nil, err
	}
	if err := c.tx.DeleteScriptsOfJobs(ids); err != nil {
		return nil, err
	}
	// Every dependent moves too, so one recount does for telling each of them.
	if err := c.apply(all); err != nil {
		return nil, err
	}
	c.moved[w.ID], c.hasEnded = true, true // workers may have scripts to stop
	return ids, c.tx.RecountGates(w.ID)
}

// resetSteps returns the steps of a reset, and the jobs in them in order.
func (c *change) resetSteps(jobs []int64) (all steps, ids []int64, err error) {
	nodes, err := c.tx.Downstream(jobs)
	for _, node := range nodes {
		if node.Status != workflow.Uninitialized && node.Status != workflow.Disabled {
			all.add(node.Status, workflow.Uninitialized, node.ID)
			ids = append(ids, node.ID)
		}
	}
	return all, ids, err
}

// unstart makes a workflow in which only a new start can set anything going count as not started.
// It then holds no worker, its timeout does not run, and the next start brings its own folder and environment.
func (c *change) unstart(w *store.Workflow) error {
	counts, err := c.tx.Counts(w.ID)
	if err != nil || counts[workflow.Uninitialized] == 0 || counts.Moving()+counts[workflow.PendingFailed] > 0 {
		return err
	}
	w.StartedAt, c.hasEnded = 0, true
	return store.Update(c.tx, w, "started_at")
}

// ResetWorkflow begins a new run and clears the workflow's canceled and archived flags. Its jobs stay as they are.
func (e *Engine) ResetWorkflow(ctx context.Context, id int64, force bool, by string) error {
	return e.write(ctx, func(c *change) error {
		w, err := c.workflow(id)
		if err != nil {
			return err
		}
		if !force {
			if err := c.requireStill(id); err != nil {
				return err
			}
			pending, started, err := c.tx.CountAllocations(id)
			if err != nil {
				return err
			}
			if pending+started > 0 {
				return Refuse("workflow %d has %s pending or active; wait, cancel it, or force the reset", id, workflow.Count(pending+started, "allocation"))
			}
		}
		if w.IsCanceled { // a cancel does not keep count
			if err := c.tx.RecountGates(id); err != nil {
				return err
			}
		}
		if w.HasActions {
			if err := c.rearmActions(id); err != nil {
				return err
			}
		}
		w.RunID, w.IsCanceled, w.IsArchived, c.moved[id] = w.RunID+1, false, false, true
		if err := store.Update(c.tx, w, "run_id", "is_canceled", "is_archived"); err != nil {
			return err
		}
		if err := c.note(id, 0, "workflow_reset", wire.SeverityInfo, "%s began run %d", by, w.RunID); err != nil {
			return err
		}
		return c.unstart(w)
	})
}
