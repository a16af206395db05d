package records

import (
	"cmp"
	"context"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// CreateWorkflow stores a workflow that has no jobs yet, and returns its id.
func (r *Records) CreateWorkflow(ctx context.Context, description *wire.Workflow, isGuest bool) (int64, error) {
	w := &store.Workflow{Published: true, IsGuest: isGuest}
	if err := plan.DescribeWorkflow(w, description); err != nil {
		return 0, err
	}
	err := r.Write(ctx, func(c *engine.Change) error {
		if err := c.Tx.InsertWorkflow(w); err != nil {
			return err
		}
		return cmp.Or(store.Insert(c.Tx, engine.PlaceholderRequirements(w.ID)), plan.Share(c.Tx, w.ID, description.AccessGroups))
	})
	return w.ID, err
}

// UpdateWorkflow stores what a client may say of a workflow, but for its groups.
func (e *Editor) UpdateWorkflow(description *wire.Workflow) error {
	if e.Workflow.Active() && description.SubmissionDirectory != e.Workflow.Launch.Dir {
		return engine.Refuse("workflow %d is running, and keeps its submission_directory", e.Workflow.ID)
	}
	if err := plan.DescribeWorkflow(e.Workflow, description); err != nil {
		return err
	}
	e.c.RearmTimers() // it may have a new timeout
	return store.Update(e.Tx, e.Workflow)
}

// Archive marks a workflow as put away, or takes the mark off.
func (e *Editor) Archive(isArchived bool) error {
	if isArchived && e.Workflow.Active() && !e.Workflow.IsCanceled {
		return engine.Refuse("workflow %d is running; wait for its end, or cancel it", e.Workflow.ID)
	}
	e.Workflow.IsArchived = isArchived
	return store.Update(e.Tx, e.Workflow, "is_archived")
}

// SetRunState is how older clients of Torc begin a run, cancel and archive.
func (e *Editor) SetRunState(state wire.RunState) error {
	w, c := e.Workflow, e.c
	if state.RunID < w.RunID {
		return e.checkRun(state.RunID)
	}
	if state.IsCanceled {
		if err := cmp.Or(c.Cancel(w.ID, "canceled by "+e.By), c.Conclude(w.ID)); err != nil {
			return err
		}
	} else if w.IsCanceled {
		w.IsCanceled = false
		c.Touch(w.ID)
	}
	w.RunID = state.RunID
	if err := store.Update(e.Tx, w, "run_id", "is_canceled"); err != nil {
		return err
	}
	return e.Archive(workflow.Or(state.IsArchived, w.IsArchived))
}

// ShareWith makes the groups with the names those that the workflow is shared with.
func (e *Editor) ShareWith(groups []string) error {
	if _, err := store.Delete[store.Share](e.Tx, store.OfWorkflow(e.Workflow.ID)); err != nil {
		return err
	}
	return plan.Share(e.Tx, e.Workflow.ID, groups)
}
