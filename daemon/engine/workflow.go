package engine

import (
	"slices"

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
	if w.EndedAt == 0 && !w.IsCanceled && !w.HasActions && !w.HasChildren && w.ParentID == 0 { // while it has work, nothing follows from its counts
		if hasWork, err := c.Tx.HasWork(id); err != nil || hasWork {
			return err
		}
	}
	counts, err := c.Tx.Counts(id)
	if err != nil {
		return err
	}
	if counts.Moving() == 0 && !w.IsChanging {
		c.Publish(events.Quiet(id))
		c.Publish(events.Demand)
	}
	ended := w.IsCanceled || counts.Unfinished() == 0
	if w.IsChanging { // its counts are half way
		ended = w.IsCanceled || !slices.Contains(c.revived, id)
	}
	if !ended && w.EndedAt > 0 {
		if w.StartedAt > 0 && c.carried == 0 { // a chunk may refuse nothing
			if err := c.RefuseOutOfTurn(id); err != nil {
				return err
			}
		}
		w.EndedAt, w.HooksMuted, w.Launch.Submitter = 0, c.IsFromHook, w.Launch.Submitter.InAnyFolder()
		if err := store.Update(c.Tx, w, "ended_at", "hooks_muted", "launch"); err != nil {
			return err
		}
	}
	isBusy, err := c.Observer.WorkflowMoved(c, w, counts)
	if err != nil || isBusy || !ended || w.EndedAt > 0 || w.IsChanging {
		return err
	}
	if err := c.Observer.WorkflowEnding(c, w); err != nil {
		return err
	}
	if w.IsChanging {
		return c.Then(w, new(ending))
	}
	return c.finish(w, counts)
}

// ending is the end of a workflow that has waited for the stages of WorkflowEnding.
type ending struct{}

func (*ending) Run(c *Change, w *store.Workflow) (bool, error) {
	counts, err := c.Tx.Counts(w.ID)
	if err != nil {
		return false, err
	}
	return true, c.finish(w, counts)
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

// Begin stores the workflow as started, and initializes the jobs that need it.
func (c *Change) Begin(w *store.Workflow) error {
	counts, err := c.Tx.Counts(w.ID)
	if err != nil {
		return err
	}
	hasReset := len(c.reset[w.ID]) > 0 // the counts may not show that yet
	if err := c.BeginWith(w, counts.Unfinished() > 0 || hasReset); err != nil {
		return err
	}
	if counts[workflow.Uninitialized] == 0 && w.RunID > 0 && !hasReset {
		return nil
	}
	return c.Initialize(w)
}

// BeginWith is Begin for a change whose own stages give its jobs their statuses.
func (c *Change) BeginWith(w *store.Workflow, hasWork bool) error {
	if !w.Active() && (w.StartedAt == 0 || hasWork) {
		if err := c.RefuseOutOfTurn(w.ID); err != nil {
			return err
		}
		w.StartedAt, w.HooksMuted = c.Tx.Now, w.HooksMuted || c.IsFromHook
		if err := c.Note(w.ID, 0, "workflow_started", wire.SeverityInfo, "started on executor %s", w.Launch.Executor); err != nil {
			return err
		}
		if err := c.inheritRemains(w); err != nil {
			return err
		}
	}
	c.OfferWork()
	c.Touch(w.ID)
	return store.Update(c.Tx, w)
}

// Revives says that the change's stages set jobs going. A workflow that has ended then comes back, or is refused, in its first transaction.
func (c *Change) Revives(w *store.Workflow) {
	c.revived = append(c.revived, w.ID)
	c.Touch(w.ID)
}

// Revivable returns a workflow whose jobs may be run again.
func (c *Change) Revivable(id int64) (*store.Workflow, error) {
	w, err := c.Settled(id)
	switch {
	case err == nil && w.IsArchived:
		return nil, RefuseArchived(w)
	case err == nil && w.IsCanceled:
		return nil, Refuse("workflow %d is canceled; `belay retry %[1]d` takes it up again", id)
	}
	return w, err
}

// RefuseArchived is the error for a change that would set an archived workflow going.
func RefuseArchived(w *store.Workflow) error {
	return Refuse("workflow %d is archived; `belay workflows archive %[1]d --undo` takes it up again", w.ID)
}
