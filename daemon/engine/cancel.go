package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Cancel ends a workflow: its running jobs are killed and the rest never start. reason says who or what asked.
func (e *Engine) Cancel(ctx context.Context, id int64, reason string) error {
	return e.Interrupt(ctx, id, func(c *Change) error {
		if _, err := c.Settled(id); err != nil {
			return err
		}
		return c.Cancel(id, reason)
	})
}

// Cancel is the Engine's, inside a change. It does not wait for a backlog, and takes its place at the end of one.
func (c *Change) Cancel(id int64, reason string) error {
	w, err := c.Workflow(id)
	if err != nil {
		return err
	}
	if err := c.cancelStrays(w); err != nil || w.EndedAt > 0 || w.IsCanceled {
		return err
	}
	return errors.Join(c.cancelRunning(w, reason), c.Then(w, &canceling{Reason: reason}))
}

// cancelRunning marks a workflow as canceled, and stops what runs of it.
func (c *Change) cancelRunning(w *store.Workflow, reason string) error {
	w.IsCanceled = true
	c.Touch(w.ID)
	c.Publish(events.HostScripts)
	running, err := c.Tx.JobsWithOpenAttempts(w.ID)
	err = errors.Join(err, store.Update(c.Tx, w, "is_canceled"), c.Note(w.ID, 0, "cancel_requested", wire.SeverityWarning, "%s", reason), c.Tx.StopRecoveryScripts(w.ID))
	if err != nil {
		return err
	}
	if w.ParentID != 0 { // the job above may start again at once, unless it is known to wait for these
		if len(running) <= c.Page() {
			return c.cancelListed(w, running, reason)
		}
		if err := c.awaitStopAbove(w, reason); err != nil {
			return err
		}
	}
	return c.Each(w, running, func(part IDs) Stage { return &cancelingFirst{part, reason} })
}

// awaitStopAbove has the jobs above a sub-workflow wait for all that runs in it and below it, which is far cheaper than ending that.
func (c *Change) awaitStopAbove(w *store.Workflow, reason string) error {
	children, err := c.Tx.OpenChildren(w.ID)
	jobs := make([]int64, len(children))
	for i, child := range children {
		jobs[i] = child.JobID
	}
	return errors.Join(err, c.Tx.AwaitStopOfWorkflow(w.ID), c.cancelListed(w, jobs, reason))
}

func (c *Change) cancelStrays(w *store.Workflow) error {
	if !w.HasChildren {
		return nil
	}
	strays, err := c.Tx.Strays(w.ID)
	for _, stray := range strays {
		err = errors.Join(err, c.Cancel(stray.ID, fmt.Sprintf("workflow %d, of which it is a part, was canceled", w.ID)), c.Conclude(stray.ID))
	}
	return err
}

// cancelingFirst cancels the jobs that run, so that they need not wait for their page.
type cancelingFirst struct {
	Jobs   IDs
	Reason string
}

func (s *cancelingFirst) Run(c *Change, w *store.Workflow) (bool, error) {
	err := c.cancelListed(w, c.NextPage(&s.Jobs), s.Reason)
	return len(s.Jobs) == 0, err
}

func (c *Change) cancelListed(w *store.Workflow, jobs []int64, reason string) error {
	nodes, err := c.Tx.NodesByID(jobs)
	if err != nil {
		return err
	}
	return c.cancelJobs(w, nodes, reason)
}

type canceling struct {
	Cursor
	Reason string
}

func (s *canceling) Run(c *Change, w *store.Workflow) (bool, error) {
	span, isLast, err := NextSpan[store.Job](c, w, &s.Cursor)
	if err != nil {
		return false, err
	}
	nodes, err := c.Tx.NodesIn(span)
	if err != nil {
		return false, err
	}
	return isLast, c.cancelJobs(w, nodes, s.Reason)
}

func (c *Change) cancelJobs(w *store.Workflow, nodes []store.Node, reason string) error {
	if !w.IsCanceled { // a change that was reading when the cancel came has begun a new run
		return nil
	}
	return c.Force(w, slices.DeleteFunc(nodes, func(node store.Node) bool { return node.Status.Finished() }), workflow.Canceled, reason)
}

const deletion = "the workflow was deleted"

// Delete cancels a workflow and removes it. Its logs stay.
func (e *Engine) Delete(ctx context.Context, id int64) error {
	err := e.Interrupt(ctx, id, func(c *Change) error {
		w, err := c.Workflow(id)
		if err != nil {
			return err
		}
		// Nobody will see its backlog done, or its waiting jobs canceled.
		c.isAwaited = true
		if err = errors.Join(c.Tx.DropStages(id), c.cancelStrays(w)); err == nil && w.EndedAt == 0 {
			err = c.cancelRunning(w, deletion)
		}
		return errors.Join(err, c.Then(w, new(unpublishing)))
	})
	if err != nil {
		return err
	}
	return e.DB.Purge(ctx, id)
}

type unpublishing struct{}

func (*unpublishing) Run(c *Change, w *store.Workflow) (bool, error) {
	w.IsCanceled = w.IsCanceled || w.EndedAt == 0 // a change that was reading may have begun a new run
	late, err := c.Tx.JobsWithOpenAttempts(w.ID)
	if err = cmp.Or(err, c.cancelListed(w, late, deletion), c.Tx.DeleteHoldsOfWorkflow(w.ID)); err != nil {
		return false, err
	}
	w.IsChanging, w.Settings.EnableROCrate = false, false // so that it ends here
	err = c.Conclude(w.ID)
	c.Untouch(w.ID)
	c.Publish(events.HostScripts)
	return true, errors.Join(err, c.Tx.DropScripts(w.ID), c.Tx.Unpublish(w.ID))
}
