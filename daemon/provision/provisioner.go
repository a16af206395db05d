// Package provision turns ready jobs into allocations, and watches those until they end.
//
// Each executor has a loop of its own (loop.go), so that a slow one holds up no other.
// A loop's pass polls the scheduler if that is due (poll.go), reads supply and demand
// (survey.go), packs the one into the other (pack.go), and then cancels what is left
// over (cancel.go) and submits what is lacking (submit.go). All that matters is in the
// store, so a daemon that was killed goes on where it was.
package provision

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

const (
	// passGap keeps a stream of short jobs from making the provisioner spin.
	passGap = 50 * time.Millisecond
	// errorPause is the wait after the store has failed.
	errorPause = time.Second
)

// Endpoint is how a worker finds the daemon.
type Endpoint struct {
	// Env tells the worker the addresses, and what to expect there.
	Env       map[string]string
	SocketDir string
}

// Workers carries out what becomes of an allocation's workers.
type Workers interface {
	Observe(ctx context.Context, allocationID int64, status sdk.Status) error
	RetireIdle(ctx context.Context, allocationID int64) error
	Drain(ctx context.Context, allocationID int64) error
}

// Provisioner keeps the supply of allocations level with demand.
type Provisioner struct {
	DB        *store.DB
	Engine    *engine.Engine
	Workers   Workers
	Workflows Workflows
	Hub       *events.Hub
	Catalog   *Catalog
	// Binary is the path of belay, which allocations run as their worker.
	Binary string
	// Listen makes sure that workers with the reach can get in.
	Listen func(sdk.Reach) (Endpoint, error)
	// IsHeld, if set, tells of a workflow whose jobs no worker would be given for now.
	IsHeld func(workflowID int64) bool
	Clock  func() time.Time
	Log    *slog.Logger

	mu    sync.Mutex
	loops map[string]*loop
}

func (p *Provisioner) loopOf(name string) *loop {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.loops == nil {
		p.loops = map[string]*loop{}
	}
	if p.loops[name] == nil {
		p.loops[name] = newLoop(p, name)
	}
	return p.loops[name]
}

// Run provisions until ctx ends. With no allocation and no ready job, it does nothing at all.
func (p *Provisioner) Run(ctx context.Context) {
	changed, unsubscribe := p.Hub.Subscribe(events.Demand)
	defer unsubscribe()
	defer p.removeContainers(context.WithoutCancel(ctx))
	var loops sync.WaitGroup
	defer loops.Wait()
	running := map[string]bool{}
	var passes throttle
	for ctx.Err() == nil {
		began := p.Clock()
		names, err := p.concerned(ctx)
		if err != nil {
			if pause(ctx, errorPause) {
				p.Log.Warn("provisioning failed", "error", err)
			}
			continue
		}
		for name := range names {
			l := p.loopOf(name)
			if events.Nudge(l.wake); !running[name] {
				running[name] = true
				loops.Go(func() { l.run(ctx) })
			}
		}
		if gap := passes.gapAfter(began, p.Clock()); len(names) > 0 || gap > passGap {
			pause(ctx, max(gap, passGap))
		}
		select {
		case <-ctx.Done():
		case <-changed:
		}
	}
}

// pause waits, and reports whether ctx is still alive.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// concerned names the executors that have allocations, or may have to start some.
func (p *Provisioner) concerned(ctx context.Context) (map[string]bool, error) {
	read := p.DB.Read(ctx)
	inUse, err := read.ExecutorsInUse()
	if err != nil {
		return nil, err
	}
	workflows, err := read.ActiveWorkflows()
	if err != nil {
		return nil, err
	}
	unserved := false
	for _, w := range workflows {
		classes, err := read.Classes(w.ID, workflow.Ready)
		if err != nil {
			return nil, err
		}
		for _, class := range classes {
			if name := p.Catalog.serving(w, class.Needs.Placement); name != "" {
				inUse = append(inUse, name)
				// It was picked for its tags, which another may have too.
				unserved = unserved || (p.Catalog.isFailing(name) && name != p.Catalog.standIn(w.Launch, class.Needs.Placement))
			} else if w.Launch.Dir != "" && wantedBy(w.Launch, class.Needs.Placement) != "" {
				unserved = true
			}
		}
	}
	if unserved {
		inUse = append(inUse, p.Catalog.candidates()...)
	}
	names := map[string]bool{}
	for _, name := range inUse {
		names[name] = true
	}
	return names, nil
}

// Workflows is what the provisioner needs of plans and actions.
type Workflows interface {
	Start(ctx context.Context, id int64, start wire.Start) error
	StartIn(c *engine.Change, w *store.Workflow, start wire.Start) error
	SetClassIn(c *engine.Change, w *store.Workflow, jobs []int64, classID int64) error
	AddActionIn(c *engine.Change, a *store.Action, jobIDs []int64) error
	RequestNodes(c *engine.Change, w *store.Workflow, who string, details wire.ActionConfig) error
}
