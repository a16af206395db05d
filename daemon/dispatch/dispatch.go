// Package dispatch decides which job goes to which worker, and takes workers' word on how jobs ended.
//
// Start at sync.go, the one call that a worker makes. index.go keeps the ready jobs in line (line.go), claim.go chooses those to start,
// reserve.go keeps room for one that does not fit yet, and leases.go gives out those that the worker may start without asking.
// reports.go takes its results, and journal.go reads those that it could not deliver. waits.go explains what only the dispatcher knows.
package dispatch

import (
	"context"
	"time"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/journal"
	"github.com/belay-hpc/belay/daemon/recovery"
	"github.com/belay-hpc/belay/store"
)

// Actions is what a workflow's actions have to say to workers. Each method is a part of the change.
type Actions interface {
	// Welcome follows the first call of a worker.
	Welcome(c *engine.Change, worker *store.Worker) error
	// Holds reports whether the worker must wait before it takes jobs of a workflow that has actions.
	Holds(c *engine.Change, workflowID, workerID int64) (bool, error)
	// SeeOff gives a worker that wants to exit the scripts that it must run first.
	SeeOff(c *engine.Change, workerID int64) error
}

// Dispatcher serves workers.
type Dispatcher struct {
	*engine.Engine
	Restores Restores
	// OnQuiet, if set, hears of an allocation whose worker has stopped calling, and since when. It must not wait.
	OnQuiet func(store.Allocation, time.Time)

	actions  Actions
	journals journal.Folder
	sessions *sessions
	index    readyIndex
	nodes    nodeWatch
}

// New makes a dispatcher. The engine's observer must call its Wake and AttemptEnded.
func New(e *engine.Engine, actions Actions, journals journal.Folder) *Dispatcher {
	return &Dispatcher{
		Engine: e, Restores: noRestores{}, actions: actions, journals: journals, sessions: newSessions(e.Clock),
		nodes: nodeWatch{byWorkflow: map[int64]*recovery.Nodes{}},
	}
}

// change is the engine's, with what the dispatcher keeps in memory.
type change struct {
	*engine.Change
	dispatcher *Dispatcher
	// usesIndex is set once the ready index has been changed along with the store.
	usesIndex bool
}

func (d *Dispatcher) write(ctx context.Context, apply func(*change) error) error {
	own := &change{dispatcher: d}
	err := d.Write(ctx, func(c *engine.Change) error {
		if own.Change = c; own.usesIndex { // it is being run again
			d.index.discard()
		}
		return apply(own)
	})
	if err != nil && own.usesIndex {
		d.index.discard()
		d.sessions.offerWork()
	}
	return err
}

// AttemptEnded learns from an attempt how long its like take, and whether its node is sound.
func (d *Dispatcher) AttemptEnded(c *engine.Change, w *store.Workflow, a *store.Attempt) error {
	d.index.noteEnd(a)
	host := d.sessions.host(a.WorkerID)
	if host == "" || !*c.Policy(w).Enabled {
		return nil
	}
	return (&change{Change: c, dispatcher: d}).judgeNode(w, a, host)
}

// Wake answers the waiting calls of the workers that a change has news for.
func (d *Dispatcher) Wake(news engine.News) {
	d.sessions.wake(news.Workers)
	if news.HasWork {
		d.sessions.offerWork()
	}
	// While some worker is choosy, the first in line may not want the work.
	if news.IsForAll || (news.HasWork && d.Clock().UnixMilli() < d.nodes.choosyUntil.Load()) {
		d.sessions.wakeAll()
	}
}

// WakeWorkers has every waiting worker look for work again.
func (d *Dispatcher) WakeWorkers() { d.sessions.wakeAll() }
