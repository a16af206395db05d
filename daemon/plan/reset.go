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
		w, err := c.Settled(id)
		if err != nil {
			return err
		}
		if !request.Force {
			if err := requireStill(c, id); err != nil {
				return err
			}
		}
		found, err := pick(c, w, request.ResetRequest)
		if reset, skipped = found.reset, found.skipped; err != nil || request.DryRun {
			return err
		}
		if request.JobIDs == nil && request.Statuses == nil { // all is to run again, and not only what did not complete
			if err := spendChildren(c, w, found.picked); err != nil {
				return err
			}
		}
		if err := c.Reset(w, reset, "reset by "+request.By); err != nil || len(reset) == 0 {
			return err
		}
		if err := c.Note(id, 0, "jobs_reset", wire.SeverityInfo, "%s reset %s", request.By, workflow.Count(len(reset), "job")); err != nil {
			return err
		}
		return errors.Join(RearmCompletions(c, w), c.Then(w, new(unstarting)))
	})
	return reset, skipped, err
}

// picks are the jobs that a reset is for, those that it changes, and those that it names in vain.
type picks struct {
	picked, reset []int64
	skipped       []wire.SkippedJob
}

func pick(c *engine.Change, w *store.Workflow, request wire.ResetRequest) (picks, error) {
	return engine.Survey(c, w, func(l *engine.Looker) (found picks, err error) {
		if found.picked, found.skipped, err = named(l.Reader, w.ID, request); err == nil {
			found.reset, err = engine.WouldReset(l.Reader, found.picked)
		}
		return found, err
	})
}

// ResetByStatus resets the jobs that have one of the statuses, for a change that goes on to initialize them.
func ResetByStatus(c *engine.Change, w *store.Workflow, statuses []workflow.Status, reason string) error {
	found, err := pick(c, w, wire.ResetRequest{Statuses: statuses})
	if err != nil || len(found.reset) == 0 {
		return err
	}
	c.Revives(w)
	return c.Reset(w, found.reset, reason)
}

func requireStill(c *engine.Change, id int64) error {
	counts, err := c.Tx.Counts(id)
	if active := counts[workflow.Pending] + counts[workflow.Running]; err == nil && active > 0 {
		return engine.Refuse("workflow %d has %s pending or running; wait, cancel it, or force the reset", id, workflow.Count(active, "job"))
	}
	return err
}

// named returns the jobs that a request is for, and those that it names in vain.
func named(read store.Reader, workflowID int64, request wire.ResetRequest) (picked []int64, skipped []wire.SkippedJob, err error) {
	nodes, err := read.Nodes(workflowID)
	statuses, ids := map[int64]workflow.Status{}, request.JobIDs
	for _, node := range nodes {
		if statuses[node.ID] = node.Status; request.JobIDs == nil {
			ids = append(ids, node.ID)
		}
	}
	for _, id := range ids {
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

// ResetWorkflow begins a new run and clears the workflow's canceled and archived flags. Its jobs stay as they are.
func (p *Planner) ResetWorkflow(ctx context.Context, id int64, force bool, by string) error {
	return p.Write(ctx, func(c *engine.Change) error {
		w, err := c.Settled(id)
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
		if w.HasActions {
			keepsResults, err := c.Tx.KeepsResults(id)
			if err = cmp.Or(err, RearmActions(c, w, keepsResults)); err != nil {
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
		return c.Then(w, new(unstarting))
	})
}
