// Package provision turns ready jobs into allocations, and watches those until they end.
package provision

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

const (
	// passGap keeps a stream of short jobs from making the provisioner spin.
	passGap = 50 * time.Millisecond
	// busyInterval is the longest between passes while there are allocations or demand.
	busyInterval = 250 * time.Millisecond
)

// Door is how a worker finds the daemon.
type Door struct {
	// Env tells the worker the addresses, and what to expect there.
	Env       map[string]string
	SocketDir string
}

// Provisioner keeps the supply of allocations level with demand.
type Provisioner struct {
	DB      *store.DB
	Engine  *engine.Engine
	Hub     *events.Hub
	Catalog *Catalog
	// Binary is the path of belay, which allocations run as their worker.
	Binary string
	// OpenDoor makes sure that workers with the reach can get in.
	OpenDoor func(sdk.Reach) (Door, error)
	Clock    func() time.Time
	Log      *slog.Logger

	polled map[string]time.Time
}

// Run provisions until ctx ends.
func (p *Provisioner) Run(ctx context.Context) {
	p.polled = map[string]time.Time{}
	demand, unsubscribe := p.Hub.Subscribe(events.Demand)
	defer unsubscribe()
	for {
		busy, err := p.pass(ctx)
		if err != nil && ctx.Err() == nil {
			p.Log.Warn("provisioning failed", "error", err)
		}
		var again <-chan time.Time
		if busy || err != nil {
			again = time.After(busyInterval)
		}
		gap := time.After(passGap)
		select {
		case <-ctx.Done():
			return
		case <-again:
		case <-demand:
			if busy {
				<-gap
			}
		}
	}
}

// pass polls what is due and submits what is lacking. It reports whether there is anything to watch.
func (p *Provisioner) pass(ctx context.Context) (busy bool, err error) {
	errs := []error{p.pollDue(ctx)}
	read := p.DB.Read(ctx)
	live, err := read.LiveAllocations()
	if err != nil {
		return true, err
	}
	workflows, err := read.ActiveWorkflows()
	if err != nil {
		return true, err
	}
	for _, w := range workflows {
		classes, err := read.Classes(w.ID, workflow.Ready)
		if err != nil {
			return true, err
		}
		for _, class := range classes {
			added, err := p.supply(ctx, w, class, live)
			live, errs = append(live, added...), append(errs, err)
		}
	}
	for _, a := range live {
		needed := a.WorkflowID == 0 || slices.ContainsFunc(workflows, func(w *store.Workflow) bool { return w.ID == a.WorkflowID })
		if !needed && a.CanceledAt == 0 && a.StartedAt == 0 {
			errs = append(errs, p.Cancel(ctx, a.ID))
		}
	}
	return len(live) > 0, errors.Join(errs...)
}

// supply submits an allocation for a class that none serves.
func (p *Provisioner) supply(ctx context.Context, w *store.Workflow, class store.Class, live []store.Allocation) ([]store.Allocation, error) {
	name, err := p.Catalog.Resolve(ctx, w.Launch, class.Needs.Placement)
	if err != nil || name == "" {
		return nil, err
	}
	info, _ := p.Catalog.cached(name)
	a := store.Allocation{Executor: name, Shape: store.Shape{Nodes: 1}}
	if !info.Pooled {
		a.WorkflowID = w.ID
		a.Shape = store.Shape{Resources: class.Needs.Resources, Nodes: class.Needs.Nodes, Image: class.Needs.Image}
	}
	if slices.ContainsFunc(live, func(other store.Allocation) bool {
		return other.Executor == name && other.WorkflowID == a.WorkflowID && other.Shape.Resources == a.Shape.Resources && other.Shape.Image == a.Shape.Image && other.ReleasedAt == 0
	}) {
		return nil, nil
	}
	err = p.submit(ctx, &a, w, info)
	return []store.Allocation{a}, err
}
