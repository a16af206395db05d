package provision

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/store"
)

const (
	// surplusGrace lets an allocation keep its place in the queue through a short dip in demand.
	surplusGrace = 3 * time.Second
	// lingerLimit is how long an allocation may outlast its workers, and a cancel go without effect.
	lingerLimit = time.Minute
	// cancelRetry is the wait after a cancel that did not get through.
	cancelRetry = 5 * time.Second
)

// Cancel asks an allocation to end. Its jobs are lost only once its executor says that it has.
func (p *Provisioner) Cancel(ctx context.Context, allocationID int64) error {
	a, err := p.DB.Read(ctx).Allocation(allocationID)
	if err != nil || a.EndedAt > 0 {
		return err
	}
	l := p.loopOf(a.Executor)
	if a.State != store.AllocationRequested {
		if err := l.sendCancel(ctx, a); err != nil {
			return err
		}
	}
	return l.condemn(ctx, a.ID, false)
}

func (l *loop) sendCancel(ctx context.Context, a *store.Allocation) error {
	executor, err := l.Catalog.keeperOf(a)
	if err != nil {
		return err
	}
	return executor.Cancel(ctx, a.Ref())
}

// condemn stores that an allocation is canceled, which the loop then sees through. With ifQueued,
// one that has started meanwhile is spared. A worker that arrives later is given no job.
func (l *loop) condemn(ctx context.Context, id int64, ifQueued bool) error {
	defer l.Hub.Publish(events.Demand)
	return l.DB.Write(ctx, func(tx *store.Tx) error {
		a, err := tx.Allocation(id)
		if err != nil || a.EndedAt > 0 || (ifQueued && a.StartedAt > 0) {
			return err
		}
		a.CanceledAt, a.ReleasedAt = cmp.Or(a.CanceledAt, tx.Now), cmp.Or(a.ReleasedAt, tx.Now)
		if a.State == store.AllocationRequested {
			a.State, a.EndedAt, a.Reason = store.AllocationEnded, tx.Now, "it was no longer needed before it was submitted"
		}
		return store.Update(tx, a)
	})
}

// cancelUnneeded is the one place where allocations are given back, however their workflow ended.
func (s *survey) cancelUnneeded(ctx context.Context) error {
	for i := range s.live {
		a := &s.live[i]
		if a.CanceledAt > 0 {
			s.pressCancel(ctx, a)
			continue
		}
		if s.isInTheWay(a) {
			if err := s.retire(ctx, a); err != nil {
				return err
			}
			continue
		}
		unneeded, err := s.isUnneeded(a)
		if err == nil && unneeded {
			err = s.condemn(ctx, a.ID, a.StartedAt == 0)
			a.CanceledAt = s.now.UnixMilli()
			s.wakeAt(s.now)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// isInTheWay reports whether an allocation idles while jobs that it cannot run wait for another.
// Under a limit on a user's jobs, or on a small cluster, it holds what that one needs.
func (s *survey) isInTheWay(a *store.Allocation) bool {
	w := s.active[a.WorkflowID]
	if w == nil || isOrdered(a) || len(s.workers[a.ID]) == 0 || w.Settings.WaitForNewJobsSeconds != nil {
		return false
	}
	isIdle := func(b *bin) bool { return b.ID == a.ID && !b.isNeeded && len(b.running) == 0 }
	isAwaited := func(b *bin) bool { return b.isNeeded && b.StartedAt == 0 }
	return slices.ContainsFunc(s.bins, isIdle) && (len(s.planned) > 0 || slices.ContainsFunc(s.bins, isAwaited))
}

func (s *survey) retire(ctx context.Context, a *store.Allocation) error {
	if !s.isLongSurplus(a) {
		return nil
	}
	delete(s.surplusSince, a.ID)
	s.wakeAt(s.now)
	return s.Workers.RetireIdle(ctx, a.ID)
}

func (s *survey) isLongSurplus(a *store.Allocation) bool {
	s.surplusSince[a.ID] = cmp.Or(s.surplusSince[a.ID], s.now)
	return s.hasPassed(s.surplusSince[a.ID].Add(surplusGrace))
}

func (s *survey) isUnneeded(a *store.Allocation) (bool, error) {
	hasWorkers := len(s.workers[a.ID]) > 0
	switch {
	case a.ReleasedAt > 0:
		return !hasWorkers && s.hasPassed(time.UnixMilli(a.ReleasedAt).Add(lingerLimit)), nil
	case a.WorkflowID != 0 && s.active[a.WorkflowID] == nil:
		// A worker that can hear is told to leave, and has its last actions to run.
		if hasWorkers && a.State != store.AllocationSuspended {
			return false, nil
		}
		w, err := s.read.Workflow(a.WorkflowID)
		if store.IsNotFound(err) {
			return true, nil
		}
		// One that was started since the survey began is left to the next.
		return err == nil && !w.Active(), err
	case a.StartedAt > 0 || isOrdered(a) || slices.ContainsFunc(s.bins, func(b *bin) bool { return b.ID == a.ID && b.isNeeded }):
		delete(s.surplusSince, a.ID)
		return false, nil
	default:
		return s.isLongSurplus(a), nil
	}
}

// hasPassed reports whether a time has come, and else asks for a pass then.
func (s *survey) hasPassed(t time.Time) bool {
	if s.now.Before(t) {
		s.wakeAt(t)
		return false
	}
	return true
}

// pressCancel sends a cancel until it has got through, and again if the allocation stays.
func (s *survey) pressCancel(ctx context.Context, a *store.Allocation) {
	// One without a handle may yet turn up at the scheduler, and the poll that finds it leads here again.
	if a.Handle == "" || !s.hasPassed(s.cancelDue[a.ID]) {
		return
	}
	wait := lingerLimit
	// While the scheduler is silent, each try would only cost its timeout.
	if s.failedPolls > 0 {
		wait = cancelRetry
	} else if err := s.sendCancel(ctx, a); err != nil {
		wait = max(cancelRetry, pollInterval(s.info))
		s.Log.Warn("cannot cancel an allocation", "executor", s.name, "allocation", a.ID, "error", err)
	}
	s.cancelDue[a.ID] = s.Clock().Add(wait)
	s.wakeAt(s.cancelDue[a.ID])
}

// drop ends an allocation that was never started.
func (l *loop) drop(ctx context.Context, a *store.Allocation, reason string) error {
	l.forget(a)
	return l.Workers.Observe(ctx, a.ID, sdk.Status{State: sdk.Ended, Reason: reason})
}
