package engine

import (
	"cmp"
	"context"
	"os"
	"path/filepath"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// State sums up a workflow whose jobs have these counts.
func State(w *store.Workflow, counts store.Counts) wire.State {
	switch {
	case w.IsCanceled:
		return wire.StateCanceled
	case counts.Moving() > 0 || IsClosing(w, counts):
		return wire.StateRunning
	case counts[workflow.PendingFailed] > 0:
		return wire.StateTriage
	case counts.Unfinished() > 0 || w.RunID == 0:
		return wire.StateCreated
	case counts.Sum(workflow.Status.Unsuccessful) > 0:
		return wire.StateFailed
	default:
		return wire.StateCompleted
	}
}

// IsClosing reports whether a workflow's jobs have finished, but the commands of its actions have not.
func IsClosing(w *store.Workflow, counts store.Counts) bool {
	return w.HasActions && w.Active() && counts.Unfinished() == 0
}

// conclude ends a workflow whose jobs have all finished, and revives one that has work again.
func (c *change) conclude(id int64) error {
	w, err := c.workflow(id)
	if err != nil {
		return err
	}
	counts, err := c.tx.Counts(id)
	if err != nil {
		return err
	}
	if counts.Moving() == 0 {
		c.topics[events.Quiet(id)], c.topics[events.Demand] = true, true
	}
	ended := w.IsCanceled || counts.Unfinished() == 0
	if !ended && w.EndedAt > 0 {
		w.EndedAt, w.HooksMuted = 0, c.isFromHook
		if err := store.Update(c.tx, w, "ended_at", "hooks_muted"); err != nil {
			return err
		}
	}
	if w.HasActions {
		isBusy, err := c.followActions(w, counts)
		if ended = ended && !isBusy; err != nil {
			return err
		}
	}
	if w.HasChildren {
		if err := c.followChildren(w, counts); err != nil {
			return err
		}
	}
	if ended && w.EndedAt == 0 {
		return c.finish(w, counts)
	}
	_, err = c.tellParent(w, counts)
	return err
}

func (c *change) finish(w *store.Workflow, counts store.Counts) error {
	w.EndedAt, c.hasEnded = c.tx.Now, true
	if err := store.Update(c.tx, w, "ended_at"); err != nil {
		return err
	}
	if w.Settings.EnableROCrate {
		if err := c.recordProvenance(w); err != nil {
			return err
		}
	}
	state := State(w, counts)
	err := c.note(w.ID, 0, "workflow_"+string(state), wire.SeverityInfo, "workflow %s: %d of %s completed",
		state, counts[workflow.Completed], workflow.Count(counts.Total(), "job"))
	if err != nil {
		return err
	}
	if isRetried, err := c.tellParent(w, counts); err != nil || isRetried {
		return err
	}
	return c.queueHook(w, state, counts)
}

// Start lets workers take a stored workflow's jobs, and initializes those that need it.
// A workflow that is running keeps its folders and environment, and takes the other choices.
func (e *Engine) Start(ctx context.Context, id int64, start wire.Start) error {
	read := e.DB.Read(ctx)
	w, err := read.Workflow(id)
	if err != nil {
		return err
	}
	schedules, err := hasScheduleNodes(read, w)
	if err != nil {
		return err
	}
	e.preferSlurm(w, &start, schedules)
	if err := e.choose(w, start); err != nil {
		return err
	}
	for _, status := range []workflow.Status{workflow.Uninitialized, workflow.Blocked, workflow.Ready} {
		classes, err := read.Classes(id, status)
		if err != nil {
			return err
		}
		for _, class := range classes {
			if err := e.Executors.Admit(ctx, w.Launch, class.Needs); err != nil {
				return Refuse("%s can never run: %w", workflow.Count(class.Jobs, "job"), err)
			}
		}
	}
	return e.write(ctx, func(c *change) error {
		w, err := c.workflow(id)
		if err != nil {
			return err
		}
		if w.IsCanceled || w.IsArchived {
			return Refuse("workflow %d is canceled or archived; run `belay workflows reset-status %[1]d` to use it again", id)
		}
		if err := e.choose(w, start); err != nil {
			return err
		}
		return c.begin(w)
	})
}

// choose puts the choices of the command that starts a workflow over its earlier ones.
func (e *Engine) choose(w *store.Workflow, start wire.Start) error {
	old, launch := w.Launch, start.Launch
	if w.Active() || launch.Dir == "" {
		launch.Dir, launch.OutputDir = old.Dir, old.OutputDir
	} else {
		w.Environment = withoutCredentials(start.Environment)
	}
	if !filepath.IsAbs(launch.Dir) {
		return Refuse("dir must be the absolute path of the folder that jobs run in, and is %q", launch.Dir)
	}
	if err := keepFromExecutors(w, &launch); err != nil {
		return err
	}
	launch.OutputDir = cmp.Or(launch.OutputDir, old.OutputDir, "output")
	launch.Executor = cmp.Or(launch.Executor, old.Executor, w.Settings.Executor, e.Config().DefaultExecutor)
	launch.MaxParallelJobs = cmp.Or(launch.MaxParallelJobs, old.MaxParallelJobs)
	launch.Account, launch.Profile = cmp.Or(launch.Account, old.Account), cmp.Or(launch.Profile, old.Profile)
	if launch.Profile == "" {
		// The submitter's variables tell the site, since a daemon that is a service has none of them.
		hostname, _ := os.Hostname() // without one, only variables tell
		launch.Profile, _ = e.Config().HPC.Detect(append(os.Environ(), w.Environment...), hostname)
	}
	launch.Recovery = new(launch.Recovery.Over(workflow.Or(old.Recovery, workflow.Recovery{})))
	w.Launch = launch
	return nil
}

// begin stores the workflow as started.
func (c *change) begin(w *store.Workflow) error {
	wasActive := w.Active()
	counts, err := c.tx.Counts(w.ID)
	if err != nil {
		return err
	}
	if !wasActive && (w.StartedAt == 0 || counts.Unfinished() > 0) {
		w.StartedAt, w.HooksMuted = c.tx.Now, w.HooksMuted || c.isFromHook
		if err := c.note(w.ID, 0, "workflow_started", wire.SeverityInfo, "started on executor %s", w.Launch.Executor); err != nil {
			return err
		}
	}
	if err := store.Update(c.tx, w); err != nil {
		return err
	}
	c.hasWork, c.moved[w.ID] = true, true
	if counts[workflow.Uninitialized] == 0 && w.RunID > 0 {
		return nil
	}
	return c.initialize(w)
}

// Cancel ends a workflow: its running jobs are killed and the rest never start. reason says who or what asked.
func (e *Engine) Cancel(ctx context.Context, id int64, reason string) error {
	return e.writeUnqueued(ctx, func(c *change) error { return c.cancel(id, reason) })
}

func (c *change) cancel(id int64, reason string) error {
	w, err := c.workflow(id)
	if err != nil || w.EndedAt > 0 {
		return err
	}
	w.IsCanceled, c.moved[id] = true, true
	if err := store.Update(c.tx, w, "is_canceled"); err != nil {
		return err
	}
	if err := c.note(id, 0, "cancel_requested", wire.SeverityWarning, "%s", reason); err != nil {
		return err
	}
	open, err := c.tx.OpenAttemptsOfWorkflow(id)
	if err != nil {
		return err
	}
	if err := c.endWith(open, workflow.CauseCanceled, reason); err != nil {
		return err
	}
	if err := c.tx.DeleteHoldsOfWorkflow(id); err != nil {
		return err
	}
	return c.tx.CancelUnfinished(id)
}

// Delete cancels a workflow and removes it. Its logs stay.
func (e *Engine) Delete(ctx context.Context, id int64) error {
	err := e.writeUnqueued(ctx, func(c *change) error {
		if err := c.cancel(id, "the workflow was deleted"); err != nil {
			return err
		}
		if err := c.conclude(id); err != nil {
			return err
		}
		delete(c.moved, id)
		c.topics[events.HostScripts] = true
		if err := c.tx.DropScripts(id); err != nil {
			return err
		}
		return store.Update(c.tx, &store.Workflow{ID: id}, "published")
	})
	if err != nil {
		return err
	}
	return e.DB.Purge(ctx, id)
}
