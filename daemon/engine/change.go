package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// Change is one transaction, and whom to wake once it is on disk. It must never wait for anything.
type Change struct {
	*Options
	Tx *store.Tx
	// IsFromHook is set if a hook asked for the change.
	IsFromHook bool
	// IsDryRun, once it is set, has the change undone in place of its commit.
	IsDryRun bool

	workflows map[int64]*store.Workflow
	// touched holds the workflows that may have ended, or come back to life.
	touched  map[int64]bool
	topics   map[events.Topic]bool
	news     News
	hasTimer bool

	call *call
	// budget is how many more rows its stages may touch, and left what they had none for.
	budget int
	left   map[int64]*leftover
	// carried is the workflow whose backlog this is a chunk of, or 0.
	carried int64
	// settled holds the workflows that have no backlog but the change's own.
	settled []int64
	// revived holds those to which its stages give work.
	revived []int64
	// isAwaited is set if its caller waits for what is left.
	isAwaited bool
	sights    []sight
	// reset holds, in order, the jobs of each workflow that it resets.
	reset map[int64][]int64
	// isCounting is set while moves keep their dependents' gates, and leave their statuses.
	isCounting bool
}

// Write runs apply in one transaction, and returns once that is on disk. All that follows from it is part of that
// transaction, or of a backlog that it stores. apply is run again if it has had to wait or to look (look.go).
func (e *Engine) Write(ctx context.Context, apply func(*Change) error) error {
	call := new(call)
	defer e.release(call)
	for {
		c, err := e.commit(ctx, call, apply)
		if d, isDetour := errors.AsType[*detour](err); isDetour {
			if err = e.take(ctx, call, d); err == nil {
				continue
			}
		}
		awaited := e.release(call)
		if err == nil && c.isAwaited && !c.IsDryRun {
			awaited = slices.AppendSeq(awaited, maps.Keys(c.left))
		}
		return cmp.Or(err, e.finishAll(ctx, awaited))
	}
}

func (e *Engine) commit(ctx context.Context, call *call, apply func(*Change) error) (*Change, error) {
	c := &Change{
		Options: &e.Options, IsFromHook: ctx.Value(hookKey{}) != nil, call: call, budget: e.Chunk,
		workflows: map[int64]*store.Workflow{}, touched: map[int64]bool{}, topics: map[events.Topic]bool{},
	}
	err := e.DB.Write(ctx, func(tx *store.Tx) error {
		c.Tx = tx
		if err := apply(c); err != nil {
			return err
		}
		if c.IsDryRun {
			return errDryRun
		}
		// One workflow's end may move jobs of another.
		for len(c.touched) > 0 {
			id := slices.Min(slices.Collect(maps.Keys(c.touched)))
			delete(c.touched, id)
			if err := c.Conclude(id); err != nil {
				return err
			}
		}
		return c.storeLeftovers()
	})
	if errors.Is(err, errDryRun) {
		return c, nil
	}
	if err == nil {
		e.announce(c)
	}
	return c, err
}

var errDryRun = errors.New("undone, as a dry run")

func (e *Engine) announce(c *Change) {
	e.Observer.Committed(c.news)
	if c.news.HasWork || c.news.IsForAll {
		c.Publish(events.Demand)
	}
	if c.hasTimer {
		events.Nudge(e.rearm)
	}
	if len(c.left) > 0 {
		events.Nudge(e.backlogged)
	}
	for topic := range c.topics {
		e.Hub.Publish(topic)
	}
}

// Workflow returns the change's one copy of a workflow.
func (c *Change) Workflow(id int64) (*store.Workflow, error) {
	if w, loaded := c.workflows[id]; loaded {
		return w, nil
	}
	w, err := c.Tx.Workflow(id)
	if err == nil {
		c.workflows[id] = w
	}
	return w, err
}

// Adopt makes w the change's copy of a workflow that the store does not show yet.
func (c *Change) Adopt(w *store.Workflow) { c.workflows[w.ID] = w }

// Touch has the workflow concluded before the commit.
func (c *Change) Touch(workflowID int64) { c.touched[workflowID] = true }

// Untouch takes Touch back, for a workflow that has nothing to conclude.
func (c *Change) Untouch(workflowID int64) { delete(c.touched, workflowID) }

// Publish fires the topic after the commit.
func (c *Change) Publish(topic events.Topic) { c.topics[topic] = true }

// OfferWork tells waiting workers, after the commit, that there may be a job for them.
func (c *Change) OfferWork() { c.news.HasWork = true }

// WakeWorker has a worker's waiting call answered after the commit.
func (c *Change) WakeWorker(id int64) { c.news.Workers = append(c.news.Workers, id) }

// WakeAllWorkers is WakeWorker for each of them.
func (c *Change) WakeAllWorkers() { c.news.IsForAll = true }

// RearmTimers tells Run, after the commit, that something has a new deadline.
func (c *Change) RearmTimers() { c.hasTimer = true }

// Note stores an event of the daemon's own about a workflow and, unless jobID is 0, one of its jobs.
func (c *Change) Note(workflowID, jobID int64, eventType, severity, format string, args ...any) error {
	return c.Record(wire.Event{
		WorkflowID: workflowID, JobID: jobID, Category: wire.CategoryServer,
		EventType: eventType, Severity: severity, Message: fmt.Sprintf(format, args...),
	})
}

// Record stores an event.
func (c *Change) Record(event wire.Event) error {
	c.Publish(events.Stored(event.WorkflowID))
	return c.Tx.AddEvent(event)
}

// Note stores an event of the daemon's own.
func (e *Engine) Note(ctx context.Context, workflowID, jobID int64, eventType, severity, message string) error {
	return e.Write(ctx, func(c *Change) error { return c.Note(workflowID, jobID, eventType, severity, "%s", message) })
}

type hookKey struct{}

// FromHook marks a request as a hook's, so that the workflows which it starts or ends run no hooks.
func FromHook(ctx context.Context) context.Context { return context.WithValue(ctx, hookKey{}, true) }
