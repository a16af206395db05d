package records

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

const operationInitialize = "initialize_jobs"

// BusyError says that a workflow has an active task, and not the one that was asked for.
type BusyError struct{ Task *wire.Task }

func (e *BusyError) Error() string {
	return fmt.Sprintf("workflow %d is busy with task %d (%s); wait until GET /tasks/%[2]d shows its end", e.Task.WorkflowID, e.Task.ID, e.Task.Operation)
}

// taskParameters is stored with a task.
type taskParameters struct {
	Initialization
	By string `json:"by"`
}

// ActiveTask returns the workflow's queued or running task, or nil.
func ActiveTask(read store.Reader, workflowID int64) (*wire.Task, error) {
	task, err := store.Find[wire.Task](read, "the task", store.OfWorkflow(workflowID), store.Is("finished_at", 0))
	if store.IsNotFound(err) {
		return nil, nil
	}
	return task, err
}

// joinTask returns the workflow's active task if that does what is asked for, and nil if there is none.
func joinTask(read store.Reader, workflowID int64, how Initialization) (*wire.Task, error) {
	task, err := ActiveTask(read, workflowID)
	if task == nil {
		return nil, err
	}
	var stored taskParameters
	if json.Unmarshal([]byte(task.Parameters), &stored) != nil || task.Operation != operationInitialize || stored.Initialization != how {
		return nil, &BusyError{task}
	}
	return task, nil
}

// InitializeLater queues a task that initializes a workflow, unless an active one does the same.
func (r *Records) InitializeLater(ctx context.Context, workflowID int64, how Initialization, by string) (*wire.Task, error) {
	// A running task holds up edits, so only a reader finds it running.
	task, err := joinTask(r.DB.Read(ctx), workflowID, how)
	if task != nil || err != nil {
		return task, err
	}
	err = r.Edit(ctx, workflowID, by, func(edit *Editor) error {
		if task, err = joinTask(edit.Tx.Reader, workflowID, how); task != nil || err != nil {
			return err
		}
		task = &wire.Task{
			WorkflowID: workflowID, Operation: operationInitialize, Parameters: string(store.Document(taskParameters{how, by})),
			Status: wire.TaskQueued, CreatedAt: edit.Tx.Now,
		}
		edit.c.Publish(events.Tasks)
		return store.Insert(edit.Tx, task)
	})
	return task, err
}

// RunTasks carries out tasks as they are queued, until ctx ends.
func (r *Records) RunTasks(ctx context.Context) {
	queued, unsubscribe := r.Hub.Subscribe(events.Tasks)
	defer unsubscribe()
	for {
		if err := r.RunQueuedTasks(ctx); err != nil && ctx.Err() == nil {
			r.Log.Error("a task could not be carried out", "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-queued:
		}
	}
}

// RunQueuedTasks carries out every queued task, oldest first. Calls must not overlap.
func (r *Records) RunQueuedTasks(ctx context.Context) error {
	return r.eachActiveTask(ctx, func(task *wire.Task) error {
		if task.Status == wire.TaskRunning { // it is in a backlog
			return nil
		}
		var p taskParameters
		err := errors.Join(json.Unmarshal([]byte(task.Parameters), &p), r.DB.Write(ctx, func(tx *store.Tx) error {
			task.Status, task.StartedAt = wire.TaskRunning, tx.Now
			return store.Update(tx, task)
		}))
		if err == nil {
			err = r.Interrupt(ctx, task.WorkflowID, p.By, func(edit *Editor) error {
				return errors.Join(edit.Initialize(p.Initialization), edit.c.Then(edit.Workflow, &endingTask{task.ID}))
			})
		}
		if err == nil || ctx.Err() != nil {
			return err
		}
		return r.Write(ctx, func(c *engine.Change) error { return endTask(c, task, err.Error()) })
	})
}

// FailUnfinishedTasks ends the tasks that the last daemon left, but for those that a backlog finishes. It must run before any new one is queued.
func (r *Records) FailUnfinishedTasks(ctx context.Context) error {
	return r.eachActiveTask(ctx, func(task *wire.Task) error {
		return r.Write(ctx, func(c *engine.Change) error {
			if isStored, err := c.Tx.HasStage(task.WorkflowID, endTaskKind); err != nil || isStored {
				return err
			}
			return endTask(c, task, "the daemon stopped before the task had finished; ask again")
		})
	})
}

func (r *Records) eachActiveTask(ctx context.Context, do func(*wire.Task) error) error {
	tasks, err := store.Select[wire.Task](r.DB.Read(ctx), store.Is("finished_at", 0))
	for i := range tasks {
		err = errors.Join(err, do(&tasks[i]))
	}
	return err
}

const endTaskKind = "end_task"

type endingTask struct{ ID int64 }

func (s *endingTask) Run(c *engine.Change, _ *store.Workflow) (bool, error) {
	task, err := store.Get[wire.Task](c.Tx.Reader, "task", s.ID)
	if err != nil {
		return false, err
	}
	return true, endTask(c, task, "")
}

type taskEvent struct {
	TaskID    int64           `json:"task_id"`
	Operation string          `json:"operation"`
	Status    wire.TaskStatus `json:"status"`
	Error     string          `json:"error,omitempty"`
}

func endTask(c *engine.Change, task *wire.Task, failure string) error {
	severity := wire.SeverityInfo
	if task.Status, task.FinishedAt, task.Error = wire.TaskSucceeded, c.Tx.Now, failure; failure != "" {
		task.Status, severity = wire.TaskFailed, wire.SeverityError
	}
	if err := store.Update(c.Tx, task); err != nil {
		return err
	}
	if _, err := c.Workflow(task.WorkflowID); store.IsNotFound(err) {
		return nil
	}
	return c.Record(wire.Event{
		WorkflowID: task.WorkflowID, Category: wire.CategoryServer, EventType: "task_completed", Severity: severity,
		Message: fmt.Sprintf("task %d (%s) %s", task.ID, task.Operation, task.Status), Data: store.Document(taskEvent{task.ID, task.Operation, task.Status, failure}),
	})
}
