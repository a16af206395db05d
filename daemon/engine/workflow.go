package engine

import (
	"context"
	"errors"
	"fmt"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Conclude ends a workflow whose jobs have all finished, and revives one that has work again.
func (c *Change) Conclude(id int64) error {
	w, err := c.Workflow(id)
	if err != nil {
		return err
	}
	counts, err := c.Tx.Counts(id)
	if err != nil {
		return err
	}
	if counts.Moving() == 0 {
		c.Publish(events.Quiet(id))
		c.Publish(events.Demand)
	}
	ended := w.IsCanceled || counts.Unfinished() == 0
	if !ended && w.EndedAt > 0 {
		if w.StartedAt > 0 {
			if err := c.refuseOutOfTurn(id); err != nil {
				return err
			}
		}
		w.EndedAt, w.HooksMuted, w.Launch.Submitter = 0, c.IsFromHook, w.Launch.Submitter.InAnyFolder()
		if err := store.Update(c.Tx, w, "ended_at", "hooks_muted", "launch"); err != nil {
			return err
		}
	}
	isBusy, err := c.Observer.WorkflowMoved(c, w, counts)
	if err != nil || isBusy || !ended || w.EndedAt > 0 {
		return err
	}
	return c.finish(w, counts)
}

func (c *Change) finish(w *store.Workflow, counts store.Counts) error {
	w.EndedAt = c.Tx.Now
	c.WakeAllWorkers()
	if err := store.Update(c.Tx, w, "ended_at"); err != nil {
		return err
	}
	state := w.State(counts)
	err := c.Note(w.ID, 0, "workflow_"+string(state), wire.SeverityInfo, "workflow %s: %d of %s completed",
		state, counts[workflow.Completed], workflow.Count(counts.Total(), "job"))
	if err != nil {
		return err
	}
	return c.Observer.WorkflowEnded(c, w, counts)
}

// Begin stores the workflow as started.
func (c *Change) Begin(w *store.Workflow) error {
	wasActive := w.Active()
	counts, err := c.Tx.Counts(w.ID)
	if err != nil {
		return err
	}
	if !wasActive && (w.StartedAt == 0 || counts.Unfinished() > 0) {
		if err := c.refuseOutOfTurn(w.ID); err != nil {
			return err
		}
		w.StartedAt, w.HooksMuted = c.Tx.Now, w.HooksMuted || c.IsFromHook
		if err := c.Note(w.ID, 0, "workflow_started", wire.SeverityInfo, "started on executor %s", w.Launch.Executor); err != nil {
			return err
		}
		if err := c.Tx.InheritRemains(w); err != nil {
			return err
		}
	}
	if err := store.Update(c.Tx, w); err != nil {
		return err
	}
	c.OfferWork()
	c.Touch(w.ID)
	if counts[workflow.Uninitialized] == 0 && w.RunID > 0 {
		return nil
	}
	return c.Initialize(w)
}

// Cancel ends a workflow: its running jobs are killed and the rest never start. reason says who or what asked.
func (e *Engine) Cancel(ctx context.Context, id int64, reason string) error {
	return e.Interrupt(ctx, id, func(c *Change) error { return c.Cancel(id, reason) })
}

// Cancel is the Engine's, inside a change.
func (c *Change) Cancel(id int64, reason string) error {
	w, err := c.Workflow(id)
	if err != nil {
		return err
	}
	if err := c.cancelStrays(w); err != nil || w.EndedAt > 0 {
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
	open, err := c.Tx.OpenAttemptsOfWorkflow(id)
	if err != nil {
		return err
	}
	if err := c.EndWith(open, workflow.CauseCanceled, reason); err != nil {
		return err
	}
	if err := c.Tx.DeleteHoldsOfWorkflow(id); err != nil {
		return err
	}
	c.Publish(events.HostScripts)
	return errors.Join(c.Tx.StopRecoveryScripts(id), c.Tx.CancelUnfinished(id))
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

// Delete cancels a workflow and removes it. Its logs stay.
func (e *Engine) Delete(ctx context.Context, id int64) error {
	err := e.Interrupt(ctx, id, func(c *Change) error {
		if err := c.Cancel(id, "the workflow was deleted"); err != nil {
			return err
		}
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

// Revivable returns a workflow whose jobs may be run again.
func (c *Change) Revivable(id int64) (*store.Workflow, error) {
	w, err := c.Workflow(id)
	if err == nil && (w.IsCanceled || w.IsArchived) {
		return nil, Refuse("workflow %d is canceled or archived; `belay workflows reset-status %[1]d --failed-only` and `belay run %[1]d` take it up again", id)
	}
	return w, err
}
