// Package automation does what a workflow asks for beside its jobs: actions, hooks, sub-workflows and schedules.
//
// Start here: Follow and Conclude are parts of the engine's transaction, so each thing is called for once, whatever
// dies. What takes time then happens outside it, in RunChildren, the Scheduler and package hostscript.
package automation

import (
	"context"
	"errors"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/store"
)

// Automation acts on the workflows of an engine.
type Automation struct {
	*engine.Engine
	Planner *plan.Planner
	// AwaitWithdrawn, if set, waits for the end of every host script that is being stopped.
	AwaitWithdrawn func(context.Context) error
}

// Follow brings a workflow's actions, children and parent level with its jobs, and reports whether an action has yet to end.
func Follow(c *engine.Change, w *store.Workflow, counts store.Counts) (isBusy bool, err error) {
	if w.IsChanging { // its counts are half way, but what is stopped must not run on below
		if w.HasChildren {
			err = followChildren(c, w, counts)
		}
		return false, err
	}
	if w.HasActions {
		if isBusy, err = followActions(c, w, counts); err != nil {
			return false, err
		}
	}
	if w.HasChildren {
		if err := followChildren(c, w, counts); err != nil {
			return false, err
		}
	}
	_, err = tellParent(c, w, counts)
	return isBusy, errors.Join(err, wakeAncestors(c, w, counts))
}

// Conclude tells the parent of a workflow that has just ended, and calls for its hook unless it is to run again.
func Conclude(c *engine.Change, w *store.Workflow, counts store.Counts) error {
	if isRetried, err := tellParent(c, w, counts); err != nil || isRetried {
		return err
	}
	return queueHook(c, w, w.State(counts), counts)
}
