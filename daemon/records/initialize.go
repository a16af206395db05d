package records

import (
	"fmt"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Initialization is how a client wants a workflow's jobs given their statuses.
type Initialization struct {
	// OnlyUninitialized resets what is downstream of uninitialized jobs first, and leaves terminated jobs alone.
	OnlyUninitialized bool `json:"only_uninitialized"`
	ClearEphemeral    bool `json:"clear_ephemeral_user_data"`
}

type initializedEvent struct {
	Category string `json:"category"`
	Type     string `json:"type"`
	User     string `json:"user"`
	Message  string `json:"message"`
}

// Initialize makes each job that has not run ready or blocked. It starts no worker.
func (e *Editor) Initialize(how Initialization) error {
	w, c := e.Workflow, e.c
	if _, err := c.Revivable(w.ID); err != nil {
		return err
	}
	if how.ClearEphemeral {
		if err := c.Then(w, new(clearingEphemeral)); err != nil {
			return err
		}
	}
	again, eventType := workflow.Terminated, "workflow_reinitialized"
	if how.OnlyUninitialized {
		again, eventType = workflow.Uninitialized, "workflow_started"
	}
	if w.RunID > 0 {
		if err := plan.ResetByStatus(c, w, []workflow.Status{again}, "initialized again by "+e.By); err != nil {
			return err
		}
	}
	if err := e.rearmActions(how); err != nil {
		return err
	}
	if err := c.Initialize(w); err != nil {
		return err
	}
	return Announce(e, eventType, initializedEvent{"workflow", eventType, e.By, fmt.Sprintf("%s initialized workflow %d", e.By, w.ID)})
}

func (e *Editor) rearmActions(how Initialization) error {
	if how.OnlyUninitialized && e.Workflow.Active() {
		return plan.RearmActionsInRun(e.c, e.Workflow)
	}
	return plan.RearmActions(e.c, e.Workflow, how.OnlyUninitialized)
}

type clearingEphemeral struct{ engine.Cursor }

func (s *clearingEphemeral) Run(c *engine.Change, w *store.Workflow) (bool, error) {
	span, isLast, err := engine.NextSpan[wire.UserData](c, w, &s.Cursor)
	if err != nil {
		return false, err
	}
	return isLast, c.Tx.ClearEphemeralData(span)
}
