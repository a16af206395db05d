package plan

import (
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Stages are those that the planner's changes may leave in a backlog.
func Stages() engine.Stages {
	return engine.Stages{
		"set_class": new(classing), "suggest": new(suggesting), "remedy": new(remedying), "teach": new(teaching), "spend_children": new(spending), "rearm_completions": new(rearmingCompletions),
		"rearm_actions": new(rearmingActions), "rearm_watchers": new(rearmingWatchers), "unstart": new(unstarting), "file_times": new(timingFiles),
		"clear_outputs": new(clearingOutputs), "forget_changes": new(forgettingChanges), "await_start": new(awaitingStart),
		"rearm_as_kept": new(rearmingAsKept), "drop_jobs": new(dropping), "restore_jobs": new(restoring), "store_records": new(storing), "revise_jobs": new(revising),
		"succeed_jobs": new(succeeding), "unlink_jobs": new(unlinking), "tidy": new(tidying), "change_action": new(actionChange), "select_jobs": new(selecting),
		"mark_children": new(markingChildren), "leave_findings": new(leavingFindings), "forget_findings": new(forgettingFindings),
	}
}

// spendChildren has those of the jobs that run sub-workflows begin afresh.
func spendChildren(c *engine.Change, w *store.Workflow, jobs []int64) error {
	if !w.HasChildren {
		return nil
	}
	return c.Each(w, jobs, func(part engine.IDs) engine.Stage { return &spending{part} })
}

type spending struct{ Jobs engine.IDs }

func (s *spending) Run(c *engine.Change, w *store.Workflow) (bool, error) {
	err := c.Tx.SpendChildren(w, c.NextPage(&s.Jobs))
	return len(s.Jobs) == 0, err
}

// RearmCompletions readies again the commands of on_jobs_complete that have a job which the change takes back.
func RearmCompletions(c *engine.Change, w *store.Workflow) error {
	if !w.HasActions {
		return nil
	}
	return c.Then(w, new(rearmingCompletions))
}

type rearmingCompletions struct{}

func (*rearmingCompletions) Run(c *engine.Change, w *store.Workflow) (bool, error) {
	return true, rearmWatchers(c, w, true)
}

// RearmActions readies a workflow's actions for a new run, whose jobs have been reset, and deletes those that a recovery added.
// A partial run keeps finished work, which on_workflow_start and the actions of finished jobs might wipe, so those stay spent.
func RearmActions(c *engine.Change, w *store.Workflow, partial bool) error {
	return c.Then(w, &rearmingActions{IsPartial: partial})
}

// RearmActionsInRun is a partial RearmActions for a run that goes on, whose workers stay as they are set up.
func RearmActionsInRun(c *engine.Change, w *store.Workflow) error {
	return c.Then(w, &rearmingActions{IsPartial: true, IsInRun: true})
}

type rearmingActions struct{ IsPartial, IsInRun bool }

func (s *rearmingActions) Run(c *engine.Change, w *store.Workflow) (bool, error) {
	if c.Touch(w.ID); w.HasActions && !s.IsInRun {
		if err := c.Observer.RunClosing(c, w); err != nil {
			return false, err
		}
	}
	if err := c.Tx.RearmActions(w.ID, s.IsPartial); err != nil || !s.IsPartial {
		return true, err
	}
	return true, rearmWatchers(c, w, false)
}

// unstarting makes a workflow in which only a new start can set anything going count as not started.
// It then holds no worker, its timeout does not run, and the next start brings its own folder and environment.
type unstarting struct{}

func (*unstarting) Run(c *engine.Change, w *store.Workflow) (bool, error) {
	counts, err := c.Tx.Counts(w.ID)
	if err != nil || counts[workflow.Uninitialized] == 0 || counts.Moving()+counts[workflow.PendingFailed] > 0 {
		return true, err
	}
	return true, unstart(c, w)
}

func unstart(c *engine.Change, w *store.Workflow) error {
	w.StartedAt = 0
	c.WakeAllWorkers()
	return store.Update(c.Tx, w, "started_at")
}
