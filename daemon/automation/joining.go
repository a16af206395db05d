package automation

import (
	"errors"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// A worker joins a workflow that has actions, and leaves it: that is what on_worker_start and on_worker_complete frame.
// A worker of that workflow alone joins when it starts, and a pooled one when it is about to take a job of it.
// It leaves when it ends, when the workflow's jobs have, or when a new run begins.

// join has the worker join the workflow if it has not, and fires what is due.
func join(c *engine.Change, w *store.Workflow, workerID int64) error {
	counts, err := c.Tx.Counts(w.ID)
	if err != nil {
		return err
	}
	isNew, err := c.Tx.JoinWorkflow(w.ID, workerID)
	if err != nil {
		return err
	}
	if !isNew {
		workerID = 0
	}
	return advanceActions(c, w, counts, workerID)
}

// Welcome has a new worker that serves one workflow join it.
func (*Automation) Welcome(c *engine.Change, worker *store.Worker) error {
	if worker.WorkflowID == 0 || !worker.IsActive {
		return nil
	}
	w, err := c.Workflow(worker.WorkflowID)
	if store.IsNotFound(err) {
		return nil
	}
	if err != nil || !w.HasActions || !w.GivesJobs() {
		return err
	}
	return join(c, w, worker.ID)
}

// Holds reports whether a worker must wait before it takes jobs of the workflow.
func (*Automation) Holds(c *engine.Change, workflowID, workerID int64) (bool, error) {
	w, err := c.Workflow(workflowID)
	if err != nil {
		return false, err
	}
	if err := join(c, w, workerID); err != nil || w.IsChanging {
		return true, err
	}
	return isInAction(c, workflowID, workerID)
}

// isInAction reports whether the worker runs an action of the workflow, or anyone runs its on_workflow_start.
func isInAction(c *engine.Change, workflowID, workerID int64) (bool, error) {
	running, err := c.Tx.RunningActions(workflowID)
	return slices.ContainsFunc(running, func(p store.RunningAction) bool {
		return p.WorkerID == workerID || p.Trigger == wire.OnWorkflowStart
	}), err
}

func leave(c *engine.Change, w *store.Workflow, workerID int64) error {
	actions, err := awakeActions(c, w.ID)
	if err != nil {
		return err
	}
	return leaveWith(c, w, workerID, actions)
}

func leaveWith(c *engine.Change, w *store.Workflow, workerID int64, actions []store.Action) error {
	for i := range actions {
		if a := &actions[i]; a.TriggerType == wire.OnWorkerComplete && a.ExecutedAt == 0 {
			if err := fire(c, w, a, workerID); err != nil {
				return err
			}
		}
	}
	return c.Tx.LeaveWorkflow(w.ID, workerID)
}

func leaveAll(c *engine.Change, w *store.Workflow) error {
	workers, err := c.Tx.JoinedWorkers(w.ID)
	if err != nil {
		return err
	}
	for _, workerID := range workers {
		if err := leave(c, w, workerID); err != nil {
			return err
		}
	}
	return nil
}

// CloseRun has the workers leave a run whose actions are about to be rearmed, so that each joins the next one anew.
// One that still has a job of it stays, since on_worker_complete might take away what the job needs.
func CloseRun(c *engine.Change, w *store.Workflow) error {
	joined, err := c.Tx.JoinedWorkers(w.ID)
	staying, stayErr := c.Tx.WorkersAtWork(w.ID)
	actions, actionsErr := awakeActions(c, w.ID)
	if err = errors.Join(err, stayErr, actionsErr); err != nil {
		return err
	}
	// A run that is over has no use for nodes.
	actions = slices.DeleteFunc(actions, func(a store.Action) bool { return a.ActionType == wire.ActionScheduleNodes })
	for _, workerID := range joined {
		if !slices.Contains(staying, workerID) {
			if err := leaveWith(c, w, workerID, actions); err != nil {
				return err
			}
		}
	}
	return c.Tx.EndVisits(w.ID, staying)
}

// SeeOff has a worker that wants to exit leave its workflows.
func (*Automation) SeeOff(c *engine.Change, workerID int64) error {
	joined, err := c.Tx.JoinedWorkflows(workerID)
	if err != nil {
		return err
	}
	for _, id := range joined {
		w, err := c.Workflow(id)
		if err != nil {
			return err
		}
		if err := leave(c, w, workerID); err != nil {
			return err
		}
	}
	return nil
}

// stopActions stops the commands of a workflow's actions.
func stopActions(c *engine.Change, w *store.Workflow) error {
	c.Publish(events.HostScripts)
	return c.Tx.DropRunningActions(w.ID)
}
