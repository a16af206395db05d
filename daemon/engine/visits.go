package engine

import (
	"slices"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// A visit is a worker's stay with a workflow that has actions, and is what on_worker_start and
// on_worker_complete frame. It begins when a worker of that workflow alone starts, or when
// a pooled one is about to take a job of it. It ends with the worker or with the workflow's jobs.

// visit begins the worker's visit if it has not begun, and fires what is due.
func (c *change) visit(w *store.Workflow, workerID int64) error {
	counts, err := c.tx.Counts(w.ID)
	if err != nil {
		return err
	}
	isNew, err := c.tx.BeginVisit(w.ID, workerID)
	if err != nil {
		return err
	}
	if !isNew {
		workerID = 0
	}
	return c.advanceActions(w, counts, workerID)
}

// welcome begins the visit of a new worker that serves one workflow.
func (c *change) welcome(worker *store.Worker) error {
	if worker.WorkflowID == 0 || !worker.IsActive {
		return nil
	}
	w, err := c.workflow(worker.WorkflowID)
	if store.IsNotFound(err) {
		return nil
	}
	if err != nil || !w.HasActions || !w.Active() {
		return err
	}
	return c.visit(w, worker.ID)
}

// heldByActions reports whether a worker must wait before it takes jobs of the workflow.
func (c *change) heldByActions(workflowID, workerID int64) (bool, error) {
	w, err := c.workflow(workflowID)
	if err != nil {
		return false, err
	}
	if err := c.visit(w, workerID); err != nil {
		return false, err
	}
	return c.isPerforming(workflowID, workerID)
}

// isPerforming reports whether the worker runs an action of the workflow, or anyone runs its on_workflow_start.
func (c *change) isPerforming(workflowID, workerID int64) (bool, error) {
	performances, err := c.tx.Performances(workflowID)
	return slices.ContainsFunc(performances, func(p store.Performance) bool {
		return p.WorkerID == workerID || p.Trigger == wire.OnWorkflowStart
	}), err
}

func (c *change) endVisit(w *store.Workflow, workerID int64) error {
	actions, err := c.actions(w.ID)
	if err != nil {
		return err
	}
	for i := range actions {
		if a := &actions[i]; a.TriggerType == wire.OnWorkerComplete && a.ExecutedAt == 0 {
			if err := c.fire(w, a, workerID); err != nil {
				return err
			}
		}
	}
	return c.tx.EndVisit(w.ID, workerID)
}

func (c *change) endVisits(w *store.Workflow) error {
	visitors, err := c.tx.Visitors(w.ID)
	if err != nil {
		return err
	}
	for _, workerID := range visitors {
		if err := c.endVisit(w, workerID); err != nil {
			return err
		}
	}
	return nil
}

// seeOff ends the visits of a worker that wants to leave, and gives it the actions that it must run first.
func (c *change) seeOff(workerID int64, request *wire.SyncRequest, reply *wire.SyncReply) error {
	visited, err := c.tx.Visited(workerID)
	if err != nil {
		return err
	}
	for _, id := range visited {
		w, err := c.workflow(id)
		if err != nil {
			return err
		}
		if err := c.endVisit(w, workerID); err != nil {
			return err
		}
	}
	chores, err := c.tx.ChoresOfWorker(workerID)
	if err != nil {
		return err
	}
	return sendChores(c.tx.Reader, slices.DeleteFunc(chores, func(chore store.Chore) bool { return chore.ActionID == 0 }), request, reply)
}

// sendChores tells the worker which to start, and which to stop. A workflow's actions go one at a time.
func sendChores(read store.Reader, chores []store.Chore, request *wire.SyncRequest, reply *wire.SyncReply) error {
	for _, id := range request.RunningChores {
		if !slices.Contains(request.StoppingChores, id) && !slices.ContainsFunc(chores, func(chore store.Chore) bool { return chore.ID == id }) {
			reply.KillChores = append(reply.KillChores, id)
		}
	}
	for i, chore := range chores {
		isBehind := chore.ActionID != 0 && slices.ContainsFunc(chores[:i], func(earlier store.Chore) bool {
			return earlier.ActionID != 0 && earlier.WorkflowID == chore.WorkflowID
		})
		if isBehind || slices.Contains(request.Running, chore.AfterKey) || slices.Contains(request.RunningChores, chore.ID) {
			continue
		}
		chore.Body.ID, chore.Body.WorkflowID = chore.ID, chore.WorkflowID
		reply.Chores = append(reply.Chores, chore.Body)
		if err := addContextOf(read, chore.WorkflowID, request, reply); err != nil {
			return err
		}
	}
	return nil
}

// dropPerformances stops the commands of a workflow's actions.
func (c *change) dropPerformances(w *store.Workflow) error {
	c.topics[events.Errands] = true
	return c.tx.DropPerformances(w.ID)
}
