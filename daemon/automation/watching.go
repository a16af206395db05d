package automation

import (
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// Stages are those that actions may leave in a backlog.
func Stages() engine.Stages {
	return engine.Stages{"unselect_jobs": new(unselecting), "watch_jobs": new(watching)}
}

// selectJobs makes an action watch the jobs, and no others.
func selectJobs(c *engine.Change, w *store.Workflow, actionID int64, jobIDs []int64) error {
	ids, err := engine.Look(c, w, len(jobIDs), func(l *engine.Looker) ([]int64, error) {
		strangers, err := store.Strangers[store.Job](l.Reader, w.ID, jobIDs)
		if len(strangers) > 0 {
			err = engine.Refuse("%d of the job_ids are not jobs of workflow %d", len(strangers), w.ID)
		}
		return plan.Distinct(jobIDs), err
	})
	if err == nil {
		err = c.Then(w, &unselecting{ActionID: actionID})
	}
	if err != nil {
		return err
	}
	return c.Each(w, ids, func(part engine.IDs) engine.Stage { return plan.Selecting(actionID, part) })
}

// unselecting makes an action watch no job, and then deletes it if it is to.
type unselecting struct {
	ActionID int64
	Deletes  bool
}

func (s *unselecting) Run(c *engine.Change, _ *store.Workflow) (bool, error) {
	n, err := c.Tx.UnselectJobs(s.ActionID, c.Page())
	if c.Spend(n); err != nil || n == c.Page() {
		return false, err
	}
	if s.Deletes {
		err = c.Tx.DeleteAction(s.ActionID)
	}
	return true, err
}

// seenAll is the WaitsFor of an action for which a stage has found no job to wait for.
const seenAll = -1

// awaitedJob returns the job that an action waits for, or 0. It means nothing if the search has left the workflow changing.
func awaitedJob(c *engine.Change, w *store.Workflow, a *store.Action) (int64, error) {
	if a.WaitsFor == seenAll {
		return 0, nil
	}
	s := &watching{ActionID: a.ID, From: a.WaitsFor, ToFinish: a.TriggerType == wire.OnJobsComplete, MustGoBack: a.WaitsFor > 0}
	isDone, err := s.search(c)
	if err == nil && !isDone {
		err = c.Then(w, s)
	}
	return max(s.From, 0), err
}

// watching searches an action's jobs for one to wait for. Each search goes on from the last, so that all together
// pass over the selection once. Only the final one goes back, for jobs that have been reset since.
type watching struct {
	ActionID, From       int64
	ToFinish, MustGoBack bool
}

func (s *watching) search(c *engine.Change) (isDone bool, err error) {
	end := s.From + int64(8*c.Page())
	if s.From, err = c.Tx.FirstAwaited(s.ActionID, s.From, end, s.ToFinish); err != nil || s.From > 0 {
		return s.From < end, err
	}
	if s.MustGoBack {
		s.MustGoBack = false
		return false, nil
	}
	s.From = seenAll
	return true, nil
}

func (s *watching) Run(c *engine.Change, _ *store.Workflow) (bool, error) {
	c.Spend(c.Page())
	if isDone, err := s.search(c); err != nil || !isDone {
		return false, err
	}
	return true, store.Update(c.Tx, &store.Action{ID: s.ActionID, WaitsFor: s.From}, "waits_for")
}
