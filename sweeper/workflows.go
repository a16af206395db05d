package sweeper

import (
	"context"
	"errors"
	"time"

	"github.com/belay-hpc/belay/store"
)

// WorkflowTimeouts cancels the workflows that have outrun their timeout, with their jobs and allocations.
func (s *Sweeper) WorkflowTimeouts(ctx context.Context) (n int, err error) {
	err = s.eachTimedWorkflow(ctx, func(w *store.Workflow, left time.Duration) error {
		if left > 0 {
			return nil
		}
		// Its workers may hold the last results, from before the daemon was started.
		if waits, err := s.awaitsReports(ctx, w.ID); err != nil || waits {
			return err
		}
		n++
		return s.Engine.TimeOutWorkflow(ctx, w) // the provisioner ends the allocations, as it does after any cancel
	})
	return n, err
}

func (s *Sweeper) workflowDeadlines(ctx context.Context) (deadlines []time.Duration, err error) {
	err = s.eachTimedWorkflow(ctx, func(_ *store.Workflow, left time.Duration) error {
		deadlines = append(deadlines, max(left, 0)) // one that has passed stays due, as it may have waited for reports
		return nil
	})
	return deadlines, err
}

func (s *Sweeper) eachTimedWorkflow(ctx context.Context, act func(w *store.Workflow, left time.Duration) error) error {
	workflows, err := s.DB.Read(ctx).ActiveWorkflows()
	s.workflowTimes.newRound()
	for _, w := range workflows {
		if limit := w.Settings.Timeout.Std(); limit > 0 {
			err = errors.Join(err, act(w, limit-s.elapsed(&s.workflowTimes, w.ID, w.StartedAt)))
		}
	}
	return err
}

func (s *Sweeper) awaitsReports(ctx context.Context, workflowID int64) (bool, error) {
	awake := s.awake()
	if awake >= s.heartbeatTimeout() {
		return false, nil
	}
	open, err := s.DB.Read(ctx).OpenAttemptsOfWorkflow(workflowID)
	for _, a := range open {
		if a.WorkerID != 0 && s.Engine.Silence(a.WorkerID) >= awake && s.Clock().Sub(time.UnixMilli(a.StartedAt)) > awake {
			return true, nil
		}
	}
	return false, err
}
