package engine

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// change is one transaction, and whom to wake once it is on disk.
type change struct {
	*Engine
	tx *store.Tx

	workflows map[int64]*store.Workflow
	// moved holds the workflows that may have ended, or come back to life.
	moved  map[int64]bool
	topics map[events.Topic]bool
	closed []*store.Attempt
	// workers have something to be told.
	workers                     []int64
	hasWork, hasEnded, hasTimer bool
	// mayRunOn is set while attempts are ended whose processes are not known to have.
	mayRunOn   bool
	isFromHook bool
}

func (e *Engine) write(ctx context.Context, apply func(*change) error) error {
	c := &change{Engine: e, workflows: map[int64]*store.Workflow{}, moved: map[int64]bool{}, topics: map[events.Topic]bool{}}
	c.isFromHook = isFromHook(ctx)
	err := e.DB.Write(ctx, func(tx *store.Tx) error {
		c.tx = tx
		if err := apply(c); err != nil {
			return err
		}
		// One workflow's end may move jobs of another.
		for len(c.moved) > 0 {
			id := slices.Min(slices.Collect(maps.Keys(c.moved)))
			delete(c.moved, id)
			if err := c.conclude(id); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		c.announce()
	}
	return err
}

func (c *change) announce() {
	if c.OnEnd != nil {
		for _, a := range c.closed {
			c.OnEnd(a.Cause, a.Verdict)
		}
	}
	c.sessions.wake(c.workers)
	if c.hasWork {
		c.sessions.offerWork()
		c.topics[events.Demand] = true
	}
	if c.hasWork && c.tx.Now < c.nodes.choosyUntil.Load() { // the first in line may not want it
		c.sessions.wakeAll()
	}
	if c.hasEnded {
		c.sessions.wakeAll()
		c.topics[events.Demand] = true
	}
	if c.hasTimer {
		events.Nudge(c.rearm)
	}
	for topic := range c.topics {
		c.Hub.Publish(topic)
	}
}

// workflow returns the change's one copy of a workflow.
func (c *change) workflow(id int64) (*store.Workflow, error) {
	if w, loaded := c.workflows[id]; loaded {
		return w, nil
	}
	w, err := c.tx.Workflow(id)
	if err == nil {
		c.workflows[id] = w
	}
	return w, err
}

// note stores an event of the daemon's own about a workflow and, unless jobID is 0, one of its jobs.
func (c *change) note(workflowID, jobID int64, eventType, severity, format string, args ...any) error {
	return c.record(wire.Event{
		WorkflowID: workflowID, JobID: jobID, Category: wire.CategoryServer,
		EventType: eventType, Severity: severity, Message: fmt.Sprintf(format, args...),
	})
}

func (c *change) record(event wire.Event) error {
	c.topics[events.Stored(event.WorkflowID)] = true
	return c.tx.AddEvent(event)
}

// Note stores an event of the daemon's own.
func (e *Engine) Note(ctx context.Context, workflowID, jobID int64, eventType, severity, message string) error {
	return e.write(ctx, func(c *change) error { return c.note(workflowID, jobID, eventType, severity, "%s", message) })
}
