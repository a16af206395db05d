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
	if err := c.cancelStrays(w); err != nil || w.EndedAt > 0 || (w.IsCanceled && w.IsChanging) {
		return err
	}
	w.IsCanceled = true
	c.Touch(id)
	if err := store.Update(c.Tx, w, "is_canceled"); err != nil {
		return err
	}
	if err := c.Note(id, 0, "cancel_requested", wire.SeverityWarning, "%s", reason); err != nil {
		return err
	}
	c.Publish(events.HostScripts)
	if err := c.Tx.StopRecoveryScripts(id); err != nil {
		return err
	}
	if w.ParentID != 0 { // the job above may start again at once, unless it is known to wait for these
		err = c.stopAll(id, reason)
	} else {
		var running []int64
		if running, err = c.Tx.JobsWithOpenAttempts(id); err == nil {
			err = c.Each(w, running, func(part IDs) Stage { return &cancelingFirst{part, reason} })
		}
	}
	return cmp.Or(err, c.Then(w, &canceling{Reason: reason}))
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

// stopAll ends every attempt of a canceled workflow in this transaction.
func (c *Change) stopAll(id int64, reason string) error {
	defer c.onlyCount()()
	open, err := c.Tx.OpenAttemptsOfWorkflow(id)
	if err != nil {
		return err
	}
	return c.EndWith(open, workflow.CauseCanceled, reason)
}

// cancelingFirst cancels the jobs that run, so that they need not wait for their page.
type cancelingFirst struct {
	Jobs   IDs
	Reason string
}

func (s *cancelingFirst) Run(c *Change, w *store.Workflow) (bool, error) {
	nodes, err := c.Tx.NodesByID(c.NextPage(&s.Jobs))
	if err != nil {
		return false, err
	}
	return len(s.Jobs) == 0, c.cancelJobs(w, nodes, s.Reason)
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
	return c.force(w, slices.DeleteFunc(nodes, func(node store.Node) bool { return node.Status.Finished() }), workflow.Canceled, reason)
}

// Delete cancels a workflow and removes it. Its logs stay.
func (e *Engine) Delete(ctx context.Context, id int64) error {
	const reason = "the workflow was deleted"
	err := e.Interrupt(ctx, id, func(c *Change) error {
		if err := cmp.Or(c.Cancel(id, reason), c.stopAll(id, reason), c.Tx.DeleteHoldsOfWorkflow(id)); err != nil {
			return err
		}
		w, err := c.Workflow(id)
		if err != nil {
			return err
		}
		// Nobody will see the rest of its backlog done, so it ends without that.
		w.IsChanging, w.Settings.EnableROCrate = false, false
		if err := c.Conclude(id); err != nil {
			return err
		}
		c.Untouch(id)
		c.Publish(events.HostScripts)
		if err := c.Tx.DropScripts(id); err != nil {
			return err
		}
		return c.Tx.Unpublish(id)
	})
	if err != nil {
		return err
	}
	return e.DB.Purge(ctx, id)
}
