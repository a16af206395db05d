package engine

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/belay-hpc/belay/store"
)

// A workflow with a backlog is changing: it does not end, gives out no job, and makes the next change wait (Change.Settled).
// Only results and cancels come in between. Its stages are run a chunk at a time, each chunk a transaction.

// leftover is what a change had no budget for, of one workflow.
type leftover struct {
	// shifts go before all else, so that every other stage finds the gates exact.
	shifts, stages []Stage
}

func (c *Change) leave(w *store.Workflow) (*leftover, error) {
	if c.left == nil {
		c.left = map[int64]*leftover{}
	}
	if c.left[w.ID] == nil {
		c.left[w.ID] = new(leftover)
	}
	if w.IsChanging {
		return c.left[w.ID], nil
	}
	c.settled = append(c.settled, w.ID) // the backlog is this change's own
	return c.left[w.ID], c.Tx.SetChanging(w, true)
}

// storeLeftovers adds them to the backlogs. What a chunk leaves goes back to the front, where it came from.
func (c *Change) storeLeftovers() error {
	for id, left := range c.left {
		front, back := left.shifts, left.stages
		if id == c.carried {
			front, back = append(front, back...), nil
		}
		slices.Reverse(front)
		if err := errors.Join(c.storeStages(id, front, c.Tx.PushStage), c.storeStages(id, back, c.Tx.AppendStage)); err != nil {
			return err
		}
	}
	return nil
}

func (c *Change) storeStages(id int64, stages []Stage, add func(int64, store.Stage) error) error {
	for _, stage := range stages {
		row, err := c.Stages.encode(stage, c.IsFromHook)
		if err == nil {
			err = add(id, row)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Advance runs one chunk of a workflow's backlog, and reports whether the workflow is settled.
// While a caller has the workflow's lock it does nothing, and returns a channel that closes after that.
func (e *Engine) Advance(ctx context.Context, id int64) (isSettled bool, lock <-chan struct{}, err error) {
	// With one chunk at a time, a write waits for no more of them, however many workflows are changing.
	select {
	case e.chunks <- struct{}{}:
		defer func() { <-e.chunks }()
	case <-ctx.Done():
	}
	if ctx.Err() != nil {
		return false, nil, ctx.Err()
	}
	_, err = e.commit(ctx, new(call), func(c *Change) error {
		w, err := c.Workflow(id)
		if store.IsNotFound(err) || (err == nil && !w.IsChanging) {
			isSettled = true
			return nil
		}
		if lock = e.locks.of(id); err != nil || lock != nil {
			return err
		}
		return c.carry(w)
	})
	return isSettled, lock, err
}

func (c *Change) carry(w *store.Workflow) error {
	for c.carried = w.ID; c.left[w.ID] == nil && w.IsChanging; {
		row, err := c.Tx.PopStage(w.ID)
		if err != nil {
			return err
		}
		if row == nil {
			return c.settle(w)
		}
		c.IsFromHook = row.IsFromHook
		stage, err := c.Stages.decode(*row)
		if err == nil {
			err = c.Then(w, stage)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// settle ends a change whose stages have all run, once the drafts of any that was refused or cut short are gone.
func (c *Change) settle(w *store.Workflow) error {
	if hadDraft, err := c.Tx.DropDraft(w.ID); err != nil || hadDraft {
		return err
	}
	if c.Touch(w.ID); w.RunID == 0 && !w.IsCanceled { // it has nothing to conclude yet
		c.Untouch(w.ID)
	}
	c.OfferWork()
	return c.Tx.SetChanging(w, false)
}

// Finish returns when a workflow is settled, and works on its backlog meanwhile.
func (e *Engine) Finish(ctx context.Context, id int64) error {
	for {
		isSettled, lock, err := e.Advance(ctx, id)
		if err != nil || isSettled {
			return err
		}
		if lock != nil {
			select {
			case <-lock:
			case <-ctx.Done():
			}
		}
	}
}

// CarryOn works through the backlogs in rotation, those that the last daemon left too, until ctx ends.
func (e *Engine) CarryOn(ctx context.Context) {
	for ctx.Err() == nil {
		ids, err := e.DB.Read(ctx).ChangingWorkflows()
		hasMoved := false
		for _, id := range ids {
			_, lock, fault := e.Advance(ctx, id)
			hasMoved, err = hasMoved || (lock == nil && fault == nil), errors.Join(err, fault)
		}
		if hasMoved {
			continue
		}
		var again <-chan time.Time
		if err != nil && ctx.Err() == nil {
			e.Log.Error("a large change cannot go on", "error", err)
			again = time.After(time.Second)
		}
		select {
		case <-ctx.Done():
		case <-e.backlogged:
		case <-again:
		}
	}
}
