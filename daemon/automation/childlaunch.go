package automation

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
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

var (
	errChildUnwanted = errors.New("its job no longer waits for it")
	errParentResumed = errors.New("its file has changed meanwhile")
)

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

// MakeChildren gives each sub-workflow job that has started its workflow, and resumes those that are outdated.
func (m *Automation) MakeChildren(ctx context.Context) error {
	read := m.DB.Read(ctx)
	unmade, unmadeErr := read.UnmadeChildren()
	outdated, err := read.OutdatedChildren()
	for _, child := range slices.Concat(outdated, unmade) {
		if child.ChildID == 0 || !child.AttemptEnded {
			err = errors.Join(err, m.provideChild(ctx, child))
		}
	}
	return errors.Join(unmadeErr, err)
}

// provideChild gives an attempt its child, or fails it if there can be none.
func (m *Automation) provideChild(ctx context.Context, child store.Child) error {
	err := m.makeChild(ctx, child)
	if errors.Is(err, errParentResumed) {
		m.Hub.Publish(events.Children)
		return nil
	}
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

// launch is a sub-workflow job on its way to its child.
type launch struct {
	store.Child
	parent   *store.Workflow
	job      store.Runnable
	executor string
	// files is the parent's bundle, if the child is made from it.
	files *spec.Bundle
	// fingerprint is that of the job's inputs, if it begins afresh.
	fingerprint string
	isTakenUp   bool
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
	job, jobErr := read.Runnable(child.JobID)
	earlier, earlierErr := read.ChildToResume(child)
	if err := errors.Join(jobErr, earlierErr); err != nil {
		return err
	}
	needs, err := read.Needs(job.ClassID)
	if err != nil {
		return err
	}
	earlier = cmp.Or(child.ChildID, earlier)
	l := &launch{Child: child, parent: parent, job: job, executor: needs.Executor, isTakenUp: earlier != 0}
	if l.isTakenUp {
		if w, err := read.Workflow(earlier); err != nil {
			return err
		} else if !w.IsOutdated {
			return m.Write(ctx, func(c *engine.Change) error { return resumeChild(c, parent, needs.Executor, earlier, l.link) })
		}
	}
	graph, from, err := l.expand(read)
	switch {
	case err != nil:
		return err
	case l.isTakenUp:
		return m.Planner.ResumeChild(ctx, earlier, graph, l.executor, from)
	}
	if l.fingerprint, err = fingerprintOf(ctx, read, parent, job.ID); err != nil {
		return err
	}
	start := wire.Start{Launch: plan.ChildLaunch(parent, cmp.Or(l.executor, graph.Workflow.Executor)), Environment: parent.Environment}
	_, err = m.Planner.Submit(ctx, graph, parent.User, &start, from)
	return err
}

// expand reads the child's file.
func (l *launch) expand(read store.Reader) (graph *spec.Graph, from plan.Origin, err error) {
	files, err := read.Bundle(l.parent.ID)
	if err = cmp.Or(checkNesting(read, l.parent), err); err != nil {
		return nil, from, err
	}
	l.files = &files
	options := l.job.Options
	graph, bundle, err := plan.ExpandChild(files, options)
	if err != nil {
		return nil, from, err
	}
	from = plan.Origin{
		Bundle: bundle, Parent: l.parent, Settings: new(plan.ChildSettings(graph.Workflow.Settings, l.parent, options.JobOptions)), OnPublish: l.link,
		WatchedOutputs: slices.Compact(slices.Sorted(slices.Values(slices.Concat(l.job.Outputs, options.WatchedOutputs)))),
		IsRepeat:       isRepeat(l.parent, l.job) && !options.ReusesOutputs && !l.isTakenUp,
	}
	if !options.ReusesOutputs {
		from.ParentOutputs = slices.Concat(l.job.Outputs, options.ParentOutputs)
	}
	return graph, from, nil
}

// link is a part of the change that sets the child going.
func (l *launch) link(c *engine.Change, w *store.Workflow) error {
	parent, err := c.Settled(l.parent.ID)
	if err != nil {
		return err
	}
	if l.files != nil && parent.Revision != l.parent.Revision {
		if files, err := c.Tx.Bundle(parent.ID); err != nil || !reflect.DeepEqual(files, *l.files) {
			return cmp.Or(err, errParentResumed)
		}
	}
	if l.ChildID != 0 {
		open, err := c.Tx.OpenAttemptsByID([]int64{l.AttemptKey})
		if len(open) == 0 || !w.IsOutdated {
			return cmp.Or(err, errChildUnwanted)
		}
		return nil
	}
	if waits, err := c.Tx.LinkChild(l.AttemptKey, w.ID); err != nil || !waits {
		return cmp.Or(err, errChildUnwanted)
	}
	if l.isTakenUp {
		err = c.Tx.InheritFingerprint(l.JobID, l.AttemptKey)
	} else if l.fingerprint != "" {
		err = c.Tx.SetFingerprint(parent.ID, l.AttemptKey, l.fingerprint)
	}
	return cmp.Or(err, c.Note(parent.ID, l.JobID, "child_started", wire.SeverityInfo, "sub-workflow %d (%s) started", w.ID, w.Name))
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
