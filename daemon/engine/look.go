package engine

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/store"
)

// A change that must wait for a backlog, or read much, is undone. Write does the waiting or the
// reading outside the writer, and runs the change again.

// detour is the error with which a change asks for that. It has no read if it only waits.
type detour struct {
	workflowID int64
	read       func(*Looker) error
}

func (d *detour) Error() string { return fmt.Sprintf("workflow %d is being changed", d.workflowID) }

// call is what one Write keeps from one run of its change to the next.
type call struct {
	// locks are the workflows that it has marked as changing, in order to read them.
	locks []int64
	seen  map[sight]any
}

// sight names a change's nth look at a workflow.
type sight struct {
	workflowID int64
	nth        int
}

// Settled returns a workflow that has no backlog. Every change that a user asks for begins with it, before it has any effect
// outside the transaction. Its Write then returns only when all of its stages have run.
func (c *Change) Settled(id int64) (*store.Workflow, error) {
	w, err := c.Workflow(id)
	if c.isAwaited = true; err != nil || slices.Contains(c.settled, id) {
		return w, err
	}
	if w.IsChanging && !slices.Contains(c.call.locks, id) {
		return nil, &detour{workflowID: id}
	}
	c.settled = append(c.settled, id)
	return w, nil
}

// Looker is what a look has in place of its Change.
type Looker struct {
	store.Reader
	// Write is for what does no harm if the change is never made, such as reserving ids.
	Write func(func(*store.Tx) error) error
	// Draft makes a stage that holds much into one that is small. A draft that no change goes on to run is dropped.
	Draft func(Stage) (Stage, error)
}

// Look returns what look finds in about so many rows of a workflow. If they are many, the change is run again after a look from
// outside the writer, which no other user's change can overtake. So look must not depend on what the change has written.
func Look[T any](c *Change, w *store.Workflow, rows int, look func(*Looker) (T, error)) (T, error) {
	var found T
	if _, err := c.Settled(w.ID); err != nil {
		return found, err
	}
	if rows <= c.Chunk/2 {
		return look(c.Inside())
	}
	key := sight{w.ID, 0}
	for slices.Contains(c.sights, key) {
		key.nth++
	}
	c.sights = append(c.sights, key)
	if found, isSeen := c.call.seen[key].(T); isSeen {
		return found, nil
	}
	return found, &detour{w.ID, func(l *Looker) (err error) {
		if c.IsDryRun {
			l.Draft = asItIs
		}
		c.call.seen[key], err = look(l)
		return err
	}}
}

// Inside is the Looker of the change's own transaction.
func (c *Change) Inside() *Looker {
	return &Looker{c.Tx.Reader, func(write func(*store.Tx) error) error { return write(c.Tx) }, asItIs}
}

func asItIs(stage Stage) (Stage, error) { return stage, nil }

// Survey is Look at as many rows as the workflow has jobs.
func Survey[T any](c *Change, w *store.Workflow, look func(*Looker) (T, error)) (T, error) {
	counts, err := c.Tx.Counts(w.ID)
	if err != nil {
		return *new(T), err
	}
	return Look(c, w, counts.Total(), look)
}

// take does what a change has asked for before its next run.
func (e *Engine) take(ctx context.Context, call *call, d *detour) error {
	if d.read != nil && !slices.Contains(call.locks, d.workflowID) {
		if _, err := e.commit(ctx, call, func(c *Change) error { return e.lock(c, d.workflowID) }); err != nil {
			return err
		}
	}
	if !slices.Contains(call.locks, d.workflowID) {
		// It waits with no lock in its hand, so that no two calls wait for each other.
		return e.finishAll(ctx, append(e.release(call), d.workflowID))
	}
	write := func(write func(*store.Tx) error) error { return e.DB.Write(ctx, write) }
	return d.read(&Looker{e.DB.Read(ctx), write, func(stage Stage) (Stage, error) {
		row, err := e.Stages.encode(stage, false)
		if err != nil {
			return nil, err
		}
		stored := new(draft)
		return stored, write(func(tx *store.Tx) (err error) {
			if _, err = tx.Workflow(d.workflowID); err == nil { // it may have been deleted
				stored.ID, err = tx.AddDraft(d.workflowID, row)
			}
			return err
		})
	}})
}

// lock marks a workflow as changing, unless it is.
func (e *Engine) lock(c *Change, id int64) error {
	w, err := c.Workflow(id)
	if err != nil || w.IsChanging || e.locks.of(id) != nil {
		return err
	}
	e.locks.Store(id, make(chan struct{}))
	if c.call.locks = append(c.call.locks, id); c.call.seen == nil {
		c.call.seen = map[sight]any{}
	}
	return c.Tx.SetChanging(w, true)
}

// release gives up a call's locks and what it saw under them, and returns their workflows.
func (e *Engine) release(call *call) []int64 {
	ids := call.locks
	for _, id := range ids {
		lock := e.locks.of(id)
		e.locks.Delete(id)
		close(lock)
		events.Nudge(e.backlogged)
	}
	call.locks, call.seen = nil, nil
	return ids
}

func (e *Engine) finishAll(ctx context.Context, ids []int64) error {
	for _, id := range ids {
		if err := e.Finish(ctx, id); err != nil {
			return err
		}
	}
	return nil
}

// locks holds a channel for each workflow that a call is looking at, which closes when it has done.
type locks struct{ sync.Map }

func (t *locks) of(id int64) chan struct{} {
	held, _ := t.Load(id)
	lock, _ := held.(chan struct{})
	return lock
}

// draft stands for a stage that was stored before its change.
type draft struct{ ID int64 }

func (s *draft) Run(c *Change, w *store.Workflow) (bool, error) {
	row, err := c.Tx.TakeDraft(s.ID)
	if err != nil {
		return false, err
	}
	stage, err := c.Stages.decode(row)
	if err != nil {
		return false, err
	}
	return true, c.Then(w, stage)
}

// Drafts gives a stage for each page of the items.
func Drafts[T any](c *Options, l *Looker, items []T, stage func(page []T) Stage) (stages []Stage, err error) {
	for page := range slices.Chunk(items, c.Page()) {
		stored, err := l.Draft(stage(page))
		if err != nil {
			return nil, err
		}
		stages = append(stages, stored)
	}
	return stages, nil
}
