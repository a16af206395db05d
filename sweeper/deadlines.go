package sweeper

import (
	"context"
	"errors"
	"time"
)

// WorkflowTimeouts cancels the workflows that have outrun their timeout, with their jobs and allocations.
func (s *Sweeper) WorkflowTimeouts(ctx context.Context) (int, error) {
	workflows, err := s.DB.Read(ctx).ActiveWorkflows()
	errs, n := []error{err}, 0
	for _, w := range workflows {
		limit := w.Settings.Timeout.Std()
		if limit <= 0 || s.Clock().Sub(time.UnixMilli(w.StartedAt)) < limit {
			continue
		}
		// Its workers may hold the last results, from before the daemon was started.
		if waits, err := s.awaitsReports(ctx, w.ID); err != nil || waits {
			errs = append(errs, err)
			continue
		}
		// The provisioner ends the allocations, as it does after any cancel.
		errs, n = append(errs, s.Engine.TimeOutWorkflow(ctx, w)), n+1
	}
	return n, errors.Join(errs...)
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
