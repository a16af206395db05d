package records

import (
	"cmp"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// OwnScheduler refuses an id that names none of the workflow's schedulers, of either kind.
func OwnScheduler(e *Editor, id int64) error {
	if Own[wire.SlurmScheduler](e, "scheduler", id) == nil {
		return nil
	}
	return Own[wire.LocalScheduler](e, "scheduler", id)
}

// CheckSlurmScheduler refuses a scheduler that describes no allocation.
func CheckSlurmScheduler(e *Editor, _, scheduler *wire.SlurmScheduler) error {
	if scheduler.Nodes < 1 || scheduler.Nodes > maxAmount {
		return engine.Refuse("nodes must be from 1 to %d", maxAmount)
	}
	if _, err := e.Workflow.ShapeOf(scheduler); err != nil {
		return &engine.RefusedError{Reason: err}
	}
	return nil
}

// RemoveSlurmSchedulers refuses to leave a job or an action without its scheduler.
func RemoveSlurmSchedulers(e *Editor, id int64) (int, error) {
	ids, err := store.IDs[wire.SlurmScheduler](e.Tx.Reader, store.OfWorkflow(e.Workflow.ID), store.Filter("id", id))
	if err != nil {
		return 0, err
	}
	for _, each := range ids {
		if err := cmp.Or(refuseIfUsed(e, "scheduler", store.OnScheduler(e.Workflow.ID, each)), refuseIfScheduled(e, each)); err != nil {
			return 0, err
		}
	}
	return RemoveRows[wire.SlurmScheduler](e, id)
}

func refuseIfScheduled(e *Editor, schedulerID int64) error {
	actions, err := e.Tx.Actions(e.Workflow.ID)
	for _, action := range actions {
		if config, err := workflow.DecodeDocument[wire.ActionConfig](action.Config); err == nil && config.SchedulerID == schedulerID {
			return engine.Refuse("action %d still names the scheduler; change or delete it first", action.ID)
		}
	}
	return err
}
