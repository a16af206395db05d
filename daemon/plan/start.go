package plan

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

const defaultOutputDir = "output"

// Start lets workers take a stored workflow's jobs, and initializes those that need it.
// A workflow that has started before keeps its context, and takes the other choices.
func (p *Planner) Start(ctx context.Context, id int64, start wire.Start) error {
	if err := p.admitStart(ctx, id, &start); err != nil {
		return err
	}
	return p.Write(ctx, func(c *engine.Change) error {
		w, err := c.Revivable(id)
		if err != nil {
			return err
		}
		return p.StartIn(c, w, start)
	})
}

// admitStart settles a start's executor, and refuses one that can never run the jobs which wait, or have one of the statuses.
func (p *Planner) admitStart(ctx context.Context, id int64, start *wire.Start, statuses ...workflow.Status) error {
	read := p.DB.Read(ctx)
	w, err := read.Workflow(id)
	if err != nil {
		return err
	}
	if w.IsArchived {
		return engine.RefuseArchived(w)
	}
	schedules, err := hasScheduleNodes(read, w)
	if err != nil {
		return err
	}
	p.preferSlurm(w, start, schedules)
	if err := p.choose(w, *start); err != nil {
		return err
	}
	isTried := false
	for _, status := range append(statuses, workflow.Uninitialized, workflow.Blocked, workflow.Ready) {
		classes, err := read.Classes(id, status)
		if err != nil {
			return err
		}
		for _, class := range classes {
			if err := p.Executors.Admit(ctx, w.Launch, class.Needs); err != nil {
				return engine.Refuse("%s can never run: %w", workflow.Count(class.Jobs, "job"), err)
			}
			isTried = true
		}
	}
	if isTried {
		return nil
	}
	return p.checkChoice(ctx, w, *start)
}

// StartIn is Start as a part of a change. It does not ask the executors whether they can run the jobs.
func (p *Planner) StartIn(c *engine.Change, w *store.Workflow, start wire.Start) error {
	if err := p.choose(w, start); err != nil {
		return err
	}
	return errors.Join(beginChildren(c, w, start.ReplaceContext), c.Begin(w))
}

// beginChildren starts the sub-workflows that a workflow's jobs wait for, and that a reset has left unstarted.
// If the workflow has moved, they follow it.
func beginChildren(c *engine.Change, w *store.Workflow, hasMoved bool) error {
	if !w.HasChildren {
		return nil
	}
	children, err := c.Tx.OpenChildren(w.ID)
	for _, link := range children {
		if child, findErr := c.Workflow(link.ChildID); findErr == nil && !link.AttemptEnded { // else it has yet to be made
			if _, err := c.Settled(child.ID); err != nil {
				return err
			}
			if hasMoved {
				FollowParent(child, w, child.Launch.Executor)
				err = errors.Join(err, store.Update(c.Tx, child, "launch", "environment", "former_output_dirs"))
			}
			if err = errors.Join(err, beginChildren(c, child, hasMoved)); child.StartedAt == 0 && !child.IsCanceled {
				err = errors.Join(err, c.Begin(child))
			}
		}
	}
	return err
}

// choose puts the choices of the command that starts a workflow over its earlier ones.
func (p *Planner) choose(w *store.Workflow, start wire.Start) error {
	old, launch := w.Launch, start.Launch
	if err := settleContext(w, start, &launch); err != nil {
		return err
	}
	if !filepath.IsAbs(launch.Dir) {
		return engine.Refuse("dir must be the absolute path of the folder that jobs run in, and is %q", launch.Dir)
	}
	if err := keepFromExecutors(w, &launch); err != nil {
		return err
	}
	launch.Defaults = settleDefaults(w, launch.Defaults)
	settings := p.Config().Under(launch.Defaults)
	launch.OutputDir = cmp.Or(launch.OutputDir, old.OutputDir, defaultOutputDir)
	launch.Executor = cmp.Or(launch.Executor, old.Executor, w.Settings.Executor, settings.DefaultExecutor)
	if launch.MaxParallelJobs == 0 {
		launch.MaxParallelJobs, launch.Oversubscribes = old.MaxParallelJobs, old.Oversubscribes
	}
	launch.Account, launch.Profile = cmp.Or(launch.Account, old.Account), cmp.Or(launch.Profile, old.Profile)
	if launch.Profile == "" {
		// The submitter's variables tell the site, since a daemon that is a service has none of them.
		hostname, _ := os.Hostname() // without one, only variables tell
		launch.Profile, _ = settings.HPC.Detect(append(os.Environ(), w.Environment...), hostname)
	}
	launch.Recovery = new(launch.Recovery.Over(workflow.Or(old.Recovery, workflow.Recovery{})))
	w.Relaunch(launch)
	return nil
}

// CheckStart refuses a start whose folder or executor is wrong, and stores nothing.
func (p *Planner) CheckStart(ctx context.Context, graph *spec.Graph, start wire.Start) error {
	w := &store.Workflow{Settings: graph.Workflow.Settings}
	p.preferSlurm(w, &start, schedulesNodes(graph.Workflow))
	if err := p.choose(w, start); err != nil {
		return err
	}
	return p.checkExecutor(ctx, w)
}

// checkChoice refuses a start's own executor or profile even if there is no job to try it on, since it is stored for later ones.
func (p *Planner) checkChoice(ctx context.Context, w *store.Workflow, start wire.Start) error {
	if start.Executor+start.Profile == "" {
		return nil
	}
	return p.checkExecutor(ctx, w)
}

func (p *Planner) checkExecutor(ctx context.Context, w *store.Workflow) error {
	needs, err := engine.NeedsOf(engine.PlaceholderRequirements(0), (&spec.Job{}).Placement())
	if err == nil {
		err = p.Executors.Admit(ctx, w.Launch, needs)
	}
	if err != nil {
		return &engine.RefusedError{Reason: err}
	}
	return nil
}
