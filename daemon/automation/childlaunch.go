package automation

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// maxNesting repeats the limit of package spec, since a bundle need not come from spec.Read.
const maxNesting = 10

var errChildUnwanted = errors.New("its job no longer waits for it")

// RunChildren makes the workflows that sub-workflow jobs wait for, and checks their outputs, until ctx ends.
// A submit takes many writes, so it cannot be part of the one that starts the job.
func (m *Automation) RunChildren(ctx context.Context) {
	wanted, unsubscribe := m.Hub.Subscribe(events.Children)
	defer unsubscribe()
	for {
		var again <-chan time.Time
		if err := errors.Join(m.MakeChildren(ctx), m.CheckChildren(ctx)); err != nil && ctx.Err() == nil {
			m.Log.Warn("a sub-workflow waits; trying again", "error", err)
			again = time.After(time.Second)
		}
		select {
		case <-ctx.Done():
			return
		case <-wanted:
		case <-again:
		}
	}
}

// MakeChildren gives each sub-workflow job that has started its workflow.
func (m *Automation) MakeChildren(ctx context.Context) error {
	unmade, err := m.DB.Read(ctx).UnmadeChildren()
	for _, child := range unmade {
		err = errors.Join(err, m.provideChild(ctx, child))
	}
	return err
}

// provideChild gives an attempt its child, or fails it if there can be none.
func (m *Automation) provideChild(ctx context.Context, child store.Child) error {
	err := m.makeChild(ctx, child)
	if errors.Is(err, errChildUnwanted) {
		return nil
	}
	if _, isRefused := errors.AsType[*engine.RefusedError](err); !isRefused && !store.IsNotFound(err) {
		return err
	}
	detail := "its sub-workflow cannot start: " + err.Error()
	return m.Write(ctx, func(c *engine.Change) error {
		_, err := endChild(c, child, workflow.CauseExit, detail)
		return err
	})
}

func (m *Automation) makeChild(ctx context.Context, child store.Child) error {
	if m.AwaitWithdrawn != nil { // one may be the recovery script of the job, or of one below it
		if err := m.AwaitWithdrawn(ctx); err != nil {
			return err
		}
	}
	read := m.DB.Read(ctx)
	parent, err := read.Workflow(child.WorkflowID)
	if err != nil {
		return err
	}
	if parent.HooksMuted {
		ctx = engine.FromHook(ctx)
	}
	link := func(c *engine.Change, w *store.Workflow) error {
		if waits, err := c.Tx.LinkChild(child.AttemptKey, w.ID); err != nil || !waits {
			return cmp.Or(err, errChildUnwanted)
		}
		return c.Note(parent.ID, child.JobID, "child_started", wire.SeverityInfo, "sub-workflow %d (%s) started", w.ID, w.Name)
	}
	job, jobErr := read.Job(child.JobID)
	earlier, earlierErr := read.ChildToResume(child)
	if err := errors.Join(jobErr, earlierErr); err != nil {
		return err
	}
	needs, err := read.Needs(job.ClassID)
	if err != nil {
		return err
	}
	if earlier != 0 {
		return m.Write(ctx, func(c *engine.Change) error { return resumeChild(c, parent, needs.Executor, earlier, link) })
	}

	if err := checkNesting(read, parent); err != nil {
		return err
	}
	files, err := read.Bundle(parent.ID)
	if err != nil {
		return err
	}
	bundle, err := files.Child(job.Options.Workflow)
	if err != nil {
		return &engine.RefusedError{Reason: err}
	}
	graph, err := bundle.ExpandCompact()
	if err != nil {
		return &engine.RefusedError{Reason: err}
	}
	passDown(graph, job.Options.JobOptions)
	start := inherit(&graph.Workflow.Settings, parent, job.Options.JobOptions, needs.Executor)
	runnable, err := read.Runnable(job.ID)
	if err != nil {
		return err
	}
	watched := slices.Compact(slices.Sorted(slices.Values(slices.Concat(runnable.Outputs, job.Options.WatchedOutputs))))
	from := plan.Origin{Bundle: &bundle, Parent: parent, OnPublish: link, WatchedOutputs: watched, IsRepeat: isRepeat(parent, runnable) && !job.Options.ReusesOutputs}
	if !job.Options.ReusesOutputs {
		from.ParentOutputs = slices.Concat(runnable.Outputs, job.Options.ParentOutputs)
	}
	_, err = m.Planner.Submit(ctx, graph, parent.User, &start, from)
	return err
}

func checkNesting(read store.Reader, parent *store.Workflow) (err error) {
	for depth := 1; parent.ParentID != 0; depth++ {
		if depth == maxNesting {
			return engine.Refuse("sub-workflows nest more than %d deep", maxNesting)
		}
		if parent, err = read.Workflow(parent.ParentID); store.IsNotFound(err) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}

// inherit puts a child's own settings over its parent's and under its job's, and returns its start.
func inherit(own *workflow.Settings, parent *store.Workflow, job workflow.JobOptions, jobExecutor string) wire.Start {
	env := map[string]string{}
	for _, layer := range []map[string]string{parent.Settings.Env, own.Env, job.Env} {
		maps.Copy(env, layer)
	}
	own.Env = env
	own.Recovery = new(job.Recovery.Over(own.Recovery.Over(workflow.Or(parent.Settings.Recovery, workflow.Recovery{}))))
	return wire.Start{Launch: plan.ChildLaunch(parent, cmp.Or(jobExecutor, own.Executor)), Environment: parent.Environment}
}

// passDown gives a child's jobs the strict and make_folders of its job, unless they have their own.
func passDown(child *spec.Graph, job workflow.JobOptions) {
	for _, node := range child.Nodes {
		node.Job.Strict, node.Job.MakeFolders = cmp.Or(node.Job.Strict, job.Strict), cmp.Or(node.Job.MakeFolders, job.MakeFolders)
	}
}

// resumeChild runs again what an earlier attempt's child left undone, so that no finished work is redone.
func resumeChild(c *engine.Change, parent *store.Workflow, jobExecutor string, id int64, link func(*engine.Change, *store.Workflow) error) error {
	w, err := c.Settled(id)
	if err != nil {
		return err
	}
	if err := link(c, w); err != nil || w.Active() { // someone has set it going by hand
		return err
	}
	w.IsCanceled, w.IsArchived = false, false
	plan.FollowParent(w, parent, jobExecutor)
	if err := plan.ResetByStatus(c, w, plan.FailureStatuses(), fmt.Sprintf("its job in workflow %d runs again", w.ParentID)); err != nil {
		return err
	}
	if err := plan.RearmCompletions(c, w); err != nil {
		return err
	}
	return c.Begin(w)
}

// isRepeat reports whether a sub-workflow job, or one above it, has run before.
func isRepeat(w *store.Workflow, job store.Runnable) bool {
	return w.RunID > 1 || job.AttemptID > 1 || job.Options.IsRepeat
}
