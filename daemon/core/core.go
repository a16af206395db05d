// Package core joins the engine to the parts that act inside its transactions. The daemon and the tests of
// those parts both make theirs here. It is this one file, and has no rule of its own.
package core

import (
	"context"
	"errors"
	"sync"

	"github.com/belay-hpc/belay/daemon/automation"
	"github.com/belay-hpc/belay/daemon/dispatch"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/journal"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/daemon/records"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Core is all that changes workflows.
type Core struct {
	Engine     *engine.Engine
	Planner    *plan.Planner
	Dispatcher *dispatch.Dispatcher
	Automation *automation.Automation
	Records    *records.Records
	// OnEnd, if set, hears of each attempt whose end is on disk. It must not wait.
	OnEnd func(workflow.Cause, workflow.Verdict)
	// OnCommit is the same for each change.
	OnCommit func()
}

// New makes the parts, and is their engine's observer.
func New(options engine.Options, journals journal.Folder) *Core {
	parts := new(Core)
	options.Observer, options.Stages = observer{parts}, plan.Stages().With(records.Stages()).With(automation.Stages())
	parts.Engine = engine.New(options)
	parts.Planner, parts.Records = &plan.Planner{Engine: parts.Engine}, &records.Records{Engine: parts.Engine}
	parts.Automation = &automation.Automation{Engine: parts.Engine, Planner: parts.Planner}
	parts.Dispatcher = dispatch.New(parts.Engine, parts.Automation, journals)
	parts.Records.Line = parts.Dispatcher
	return parts
}

// Run makes the changes that nobody calls for, until ctx ends.
func (parts *Core) Run(ctx context.Context) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	for _, run := range []func(context.Context){parts.Dispatcher.CatchUp, parts.Engine.Run, parts.Engine.CarryOn, parts.Records.RunTasks, parts.Automation.RunChildren} {
		tasks.Go(func() { run(ctx) })
	}
}

// StartIn implements provision.Workflows.
func (parts *Core) StartIn(c *engine.Change, w *store.Workflow, start wire.Start) error {
	return parts.Planner.StartIn(c, w, start)
}

// Start implements provision.Workflows.
func (parts *Core) Start(ctx context.Context, id int64, start wire.Start) error {
	return parts.Planner.Start(ctx, id, start)
}

// SetClassIn implements provision.Workflows.
func (*Core) SetClassIn(c *engine.Change, w *store.Workflow, jobs []int64, classID int64) error {
	return plan.SetClass(c, w, jobs, classID)
}

// AddActionIn implements provision.Workflows.
func (*Core) AddActionIn(c *engine.Change, a *store.Action, jobIDs []int64) error {
	return automation.AddActionIn(c, a, jobIDs)
}

// RequestNodes implements provision.Workflows.
func (*Core) RequestNodes(c *engine.Change, w *store.Workflow, who string, details wire.ActionConfig) error {
	return automation.RequestNodes(c, w, who, details)
}

type observer struct{ *Core }

func (o observer) Collect(ctx context.Context, workflowID int64) error {
	return o.Dispatcher.Collect(ctx, workflowID)
}

func (o observer) AttemptEnded(c *engine.Change, w *store.Workflow, a *store.Attempt) error {
	return errors.Join(plan.Learn(c, w, a), o.Dispatcher.AttemptEnded(c, w, a))
}

func (observer) WorkflowMoved(c *engine.Change, w *store.Workflow, counts store.Counts) (bool, error) {
	return automation.Follow(c, w, counts)
}

func (observer) WorkflowEnding(c *engine.Change, w *store.Workflow) error {
	if !w.Settings.EnableROCrate {
		return nil
	}
	return records.RecordProvenance(c, w)
}

func (observer) WorkflowEnded(c *engine.Change, w *store.Workflow, counts store.Counts) error {
	return automation.Conclude(c, w, counts)
}

func (observer) RunClosing(c *engine.Change, w *store.Workflow) error {
	return automation.CloseRun(c, w)
}

func (o observer) Committed(news engine.News) {
	if o.OnEnd != nil {
		for _, a := range news.Ended {
			o.OnEnd(a.Cause, a.Verdict)
		}
	}
	if o.Dispatcher.Wake(news); o.OnCommit != nil {
		o.OnCommit()
	}
}
