package automation

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"sync"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// An action fires in the transaction that claims it, so it fires once whatever dies.
// Nothing in this file is called for a workflow without actions.

// awakeActions returns a workflow's actions that may have anything to do, in the order that they fire in.
func awakeActions(c *engine.Change, workflowID int64) ([]store.Action, error) {
	actions, err := c.Tx.AwakeActions(workflowID)
	order := wire.Triggers()
	slices.SortStableFunc(actions, func(a, b store.Action) int {
		return slices.Index(order, a.TriggerType) - slices.Index(order, b.TriggerType)
	})
	return actions, err
}

// followActions brings actions level with the workflow's jobs, and reports whether any commands of theirs have yet to end.
func followActions(c *engine.Change, w *store.Workflow, counts store.Counts) (isBusy bool, err error) {
	if w.IsCanceled {
		if w.EndedAt > 0 {
			return false, nil
		}
		if err := stopActions(c, w); err != nil {
			return false, err
		}
		return false, leaveAll(c, w)
	}
	if err := advanceActions(c, w, counts, 0); err != nil || counts.Unfinished() > 0 || !w.GivesJobs() {
		return false, err
	}
	if err := leaveAll(c, w); err != nil {
		return false, err
	}
	running, err := c.Tx.RunningActions(w.ID)
	return len(running) > 0, err
}

// advanceActions finds what has become due, and fires it. newcomer, unless it is 0, is a worker that has just arrived.
func advanceActions(c *engine.Change, w *store.Workflow, counts store.Counts, newcomer int64) error {
	actions, err := awakeActions(c, w.ID)
	if err != nil {
		return err
	}
	runner := sync.OnceValues(func() (int64, error) { return chooseRunner(c, w) })
	for i := range actions {
		if w.IsChanging && newcomer == 0 { // the rest come after an action whose jobs are being searched
			return nil
		}
		a := &actions[i]
		wasDue := a.IsDue
		if err := checkTrigger(c, w, a, counts); err != nil {
			return err
		}
		switch {
		case !a.IsDue || a.ExecutedAt > 0 || !w.Active() || a.TriggerType == wire.OnWorkerComplete:
		case a.TriggerType == wire.OnWorkerStart:
			if newcomer != 0 {
				err = fire(c, w, a, newcomer)
			}
		case a.ActionType == wire.ActionScheduleNodes:
			err = fire(c, w, a, 0)
		case !a.Persistent:
			var workerID int64
			if workerID, err = runner(); err == nil && workerID != nobody {
				err = fire(c, w, a, workerID)
			}
		case !wasDue:
			err = fireOnEach(c, w, a)
		case newcomer != 0:
			err = fire(c, w, a, newcomer)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// checkTrigger stores whether an action is due.
func checkTrigger(c *engine.Change, w *store.Workflow, a *store.Action, counts store.Counts) (err error) {
	due, waitsFor := w.RunID > 0, a.WaitsFor
	switch {
	case a.TriggerType == wire.OnWorkflowComplete:
		if due = due && counts.Unfinished() == 0; a.IsDue && !due {
			a.ExecutedAt, a.ExecutedBy = 0, 0 // jobs are run again, so the workflow will complete again
		}
	case a.IsDue:
		return nil
	case due && a.TriggerType.WatchesJobs():
		if waitsFor, err = awaitedJob(c, w, a); w.IsChanging {
			return err
		}
		due, a.IsAsleep = waitsFor == 0, waitsFor > 0
	}
	if err != nil || (due == a.IsDue && waitsFor == a.WaitsFor && !a.IsAsleep) {
		return err
	}
	a.IsDue, a.WaitsFor = due, waitsFor
	return store.Update(c.Tx, a, "is_due", "is_asleep", "waits_for", "executed_at", "executed_by")
}

// nobody is the runner of actions that must wait for a worker.
const nobody = -1

// chooseRunner gives actions to the worker that has the workflow's earlier ones, so that they run
// in order, or else to its newest. With no worker there or on its way, it is 0 for the daemon.
func chooseRunner(c *engine.Change, w *store.Workflow) (int64, error) {
	workers, err := c.Tx.JoinedWorkers(w.ID)
	if err != nil {
		return nobody, err
	}
	if len(workers) == 0 {
		ready, err := c.Tx.Classes(w.ID, workflow.Ready)
		if err != nil || len(ready) > 0 || w.Launch.Executor == workflow.ExecutorNone || !w.RunsAsOwner() {
			return nobody, err
		}
		return 0, nil
	}
	running, err := c.Tx.RunningActions(w.ID)
	if i := slices.IndexFunc(running, func(p store.RunningAction) bool { return slices.Contains(workers, p.WorkerID) }); i >= 0 {
		return running[i].WorkerID, err
	}
	return workers[0], err
}

func fireOnEach(c *engine.Change, w *store.Workflow, a *store.Action) error {
	workers, err := c.Tx.JoinedWorkers(w.ID)
	if err != nil {
		return err
	}
	for _, workerID := range workers {
		if err := fire(c, w, a, workerID); err != nil {
			return err
		}
	}
	return nil
}

// fire claims an action and carries it out. Its commands go to the worker, or to the daemon's host if that is 0.
func fire(c *engine.Change, w *store.Workflow, a *store.Action, workerID int64) error {
	details, err := workflow.DecodeDocument[wire.ActionConfig](a.Config)
	if err != nil {
		return fmt.Errorf("action %d: %w", a.ID, err)
	}
	schedules := a.ActionType == wire.ActionScheduleNodes
	if schedules && (!c.Config().IsSlurm(w.Launch.Executor) || cmp.Or(details.SchedulerType, config.SlurmPlugin) != config.SlurmPlugin) {
		return nil // it stays pending, for a start on Slurm or a client that submits by itself
	}
	// Persistent means once for each worker, and nodes that no worker's coming or going asks for are asked for once.
	if !a.Persistent || workerID == 0 {
		a.ExecutedAt, a.ExecutedBy = c.Tx.Now, workerID
		if err := store.Update(c.Tx, a, "executed_at", "executed_by"); err != nil {
			return err
		}
	} else if a.TriggerType != wire.OnWorkerStart && a.TriggerType != wire.OnWorkerComplete { // those come with each visit
		if isNew, err := c.Tx.NoteFiring(a.ID, workerID); err != nil || !isNew {
			return err
		}
	}
	if schedules {
		return scheduleNodes(c, w, a, details)
	}
	body := wire.Chore{
		Commands: details.Commands, Dir: w.OutputDir(), Env: map[string]string{"PWD": w.OutputDir()},
		LogPath: filepath.Join(w.OutputDir(), "actions", fmt.Sprintf("action_wf%d_r%d_%d_w%d.log", w.ID, w.RunID, a.ID, workerID)),
	}
	if workerID == 0 {
		return addHostScript(c, store.HostScript{WorkflowID: w.ID, ActionID: a.ID, Title: titleOf(a), Body: body})
	}
	_, err = c.AddScript(store.Script{WorkflowID: w.ID, WorkerID: workerID, ActionID: a.ID, Title: titleOf(a), Body: body})
	return err
}

func titleOf(a *store.Action) string { return fmt.Sprintf("action %d (%s)", a.ID, a.TriggerType) }
