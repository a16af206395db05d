package plan

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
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
func (p *Planner) ResetJobs(ctx context.Context, id int64, request Reset) (reset []int64, skipped []wire.SkippedJob, err error) {
	err = p.Interrupt(ctx, id, func(c *engine.Change) error {
		w, err := c.Workflow(id)
		if err != nil {
			return err
		}
		if !request.Force {
			if err := requireStill(c, id); err != nil {
				return err
			}
		}
		var picked []int64
		if picked, skipped, err = Pick(c, id, request.ResetRequest); err != nil {
			return err
		}
		if request.DryRun {
			reset, err = c.WouldReset(picked)
			return err
		}
		if request.JobIDs == nil && request.Statuses == nil { // all is to run again, and not only what did not complete
			if err := c.Tx.SpendChildren(w, picked); err != nil {
				return err
			}
		}
		if reset, err = c.Reset(w, picked, "reset by "+request.By); err != nil || len(reset) == 0 {
			return err
		}
		if err := c.Note(id, 0, "jobs_reset", wire.SeverityInfo, "%s reset %s", request.By, workflow.Count(len(reset), "job")); err != nil {
			return err
		}
		return errors.Join(c.Tx.RearmCompletions(id), unstart(c, w))
	})
	return reset, skipped, err
}

func requireStill(c *engine.Change, id int64) error {
	counts, err := c.Tx.Counts(id)
	if active := counts[workflow.Pending] + counts[workflow.Running]; err == nil && active > 0 {
		return engine.Refuse("workflow %d has %s pending or running; wait, cancel it, or force the reset", id, workflow.Count(active, "job"))
	}
	return err
}

// Pick returns the jobs that a request is for, and those that it names in vain.
func Pick(c *engine.Change, workflowID int64, request wire.ResetRequest) (picked []int64, skipped []wire.SkippedJob, err error) {
	nodes, err := c.Tx.Nodes(workflowID)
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

// unstart makes a workflow in which only a new start can set anything going count as not started.
// It then holds no worker, its timeout does not run, and the next start brings its own folder and environment.
func unstart(c *engine.Change, w *store.Workflow) error {
	counts, err := c.Tx.Counts(w.ID)
	if err != nil || counts[workflow.Uninitialized] == 0 || counts.Moving()+counts[workflow.PendingFailed] > 0 {
		return err
	}
	w.StartedAt = 0
	c.WakeAllWorkers()
	return store.Update(c.Tx, w, "started_at")
}

// ResetWorkflow begins a new run and clears the workflow's canceled and archived flags. Its jobs stay as they are.
func (p *Planner) ResetWorkflow(ctx context.Context, id int64, force bool, by string) error {
	return p.Write(ctx, func(c *engine.Change) error {
		w, err := c.Workflow(id)
		if err != nil {
			return err
		}
		if !force {
			if err := requireStill(c, id); err != nil {
				return err
			}
			pending, started, err := c.Tx.CountAllocations(id)
			if err != nil {
				return err
			}
			if pending+started > 0 {
				return engine.Refuse("workflow %d has %s pending or active; wait, cancel it, or force the reset", id, workflow.Count(pending+started, "allocation"))
			}
		}
		if w.IsCanceled { // a cancel does not keep count
			if err := c.Tx.RecountGates(id); err != nil {
				return err
			}
		}
		if w.HasActions {
			keepsResults, err := c.Tx.KeepsResults(id)
			if err = cmp.Or(err, RearmActions(c, id, keepsResults)); err != nil {
				return err
			}
		}
		w.RunID, w.IsCanceled, w.IsArchived = w.RunID+1, false, false
		c.Touch(id)
		if err := store.Update(c.Tx, w, "run_id", "is_canceled", "is_archived"); err != nil {
			return err
		}
		if err := c.Note(id, 0, "workflow_reset", wire.SeverityInfo, "%s began run %d", by, w.RunID); err != nil {
			return err
		}
		return unstart(c, w)
	})
}
