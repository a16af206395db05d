package engine

import (
	"slices"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// A worker joins a workflow that has actions, and leaves it: that is what on_worker_start and on_worker_complete frame.
// A worker of that workflow alone joins when it starts, and a pooled one when it is about to take a job of it.
// It leaves when it ends, or when the workflow's jobs have.

// join has the worker join the workflow if it has not, and fires what is due.
func (c *change) join(w *store.Workflow, workerID int64) error {
	counts, err := c.tx.Counts(w.ID)
	if err != nil {
		return err
	}
	isNew, err := c.tx.JoinWorkflow(w.ID, workerID)
	if err != nil {
		return err
	}
	if !isNew {
		workerID = 0
	}
	return c.advanceActions(w, counts, workerID)
}

// welcome has a new worker that serves one workflow join it.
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
	return c.join(w, worker.ID)
}

// heldByActions reports whether a worker must wait before it takes jobs of the workflow.
func (c *change) heldByActions(workflowID, workerID int64) (bool, error) {
	w, err := c.workflow(workflowID)
	if err != nil {
		return false, err
	}
	if err := c.join(w, workerID); err != nil {
		return false, err
	}
	return c.isInAction(workflowID, workerID)
}

// isInAction reports whether the worker runs an action of the workflow, or anyone runs its on_workflow_start.
func (c *change) isInAction(workflowID, workerID int64) (bool, error) {
	running, err := c.tx.RunningActions(workflowID)
	return slices.ContainsFunc(running, func(p store.RunningAction) bool {
		return p.WorkerID == workerID || p.Trigger == wire.OnWorkflowStart
	}), err
}

func (c *change) leave(w *store.Workflow, workerID int64) error {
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
	return c.tx.LeaveWorkflow(w.ID, workerID)
}

func (c *change) leaveAll(w *store.Workflow) error {
	workers, err := c.tx.JoinedWorkers(w.ID)
	if err != nil {
		return err
	}
	for _, workerID := range workers {
		if err := c.leave(w, workerID); err != nil {
			return err
		}
	}
	return nil
}

// seeOff has a worker that wants to exit leave its workflows, and gives it the actions that it must run first.
func (c *change) seeOff(workerID int64, request *wire.SyncRequest, reply *wire.SyncReply) error {
	joined, err := c.tx.JoinedWorkflows(workerID)
	if err != nil {
		return err
	}
	for _, id := range joined {
		w, err := c.workflow(id)
		if err != nil {
			return err
		}
		if err := c.leave(w, workerID); err != nil {
			return err
		}
	}
	scripts, err := c.tx.ScriptsOfWorker(workerID)
	if err != nil {
		return err
	}
	return sendScripts(c.tx.Reader, slices.DeleteFunc(scripts, func(script store.Script) bool { return script.ActionID == 0 }), request, reply)
}

// sendScripts tells the worker which to start, and which to stop. A workflow's actions go one at a time.
func sendScripts(read store.Reader, scripts []store.Script, request *wire.SyncRequest, reply *wire.SyncReply) error {
	for _, id := range request.RunningChores {
		if !slices.Contains(request.StoppingChores, id) && !slices.ContainsFunc(scripts, func(script store.Script) bool { return script.ID == id }) {
			reply.KillChores = append(reply.KillChores, id)
		}
	}
	for i, script := range scripts {
		isBehind := script.ActionID != 0 && slices.ContainsFunc(scripts[:i], func(earlier store.Script) bool {
			return earlier.ActionID != 0 && earlier.WorkflowID == script.WorkflowID
		})
		if isBehind || slices.Contains(request.Running, script.AfterKey) || slices.Contains(request.RunningChores, script.ID) {
			continue
		}
		script.Body.ID, script.Body.WorkflowID = script.ID, script.WorkflowID
		reply.Chores = append(reply.Chores, script.Body)
		if err := addContextOf(read, script.WorkflowID, request, reply); err != nil {
			return err
		}
	}
	return nil
}

// stopActions stops the commands of a workflow's actions.
func (c *change) stopActions(w *store.Workflow) error {
	c.topics[events.HostScripts] = true
	return c.tx.DropRunningActions(w.ID)
}
