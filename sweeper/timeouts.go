package sweeper

import (
	"context"
	"time"

	"github.com/belay-hpc/belay/store"
)

// reportGrace is how long after a time limit a worker has to stop the process and say so.
const reportGrace = 5 * time.Second

// JobTimeouts ends the attempts that have outrun their timeout, and have no worker in contact to do so.
func (s *Sweeper) JobTimeouts(ctx context.Context) (n int, err error) {
	err = s.eachTimedAttempt(ctx, func(a store.TimedAttempt, left time.Duration) error {
		if left > 0 {
			return nil
		}
		if waits, err := s.awaitsWord(ctx, a.WorkerID); err != nil || waits {
			return err
		}
		ended, err := s.Engine.TimeOut(ctx, a)
		if ended {
			n++
		}
		return err
	})
	return n, err
}

func (s *Sweeper) jobDeadlines(ctx context.Context) (deadlines []time.Duration, err error) {
	err = s.eachTimedAttempt(ctx, func(a store.TimedAttempt, left time.Duration) error {
		if deadlines = append(deadlines, left); a.WorkerID != 0 && left > reportGrace {
			deadlines = append(deadlines, left-reportGrace) // to prod its worker
		}
		return nil
	})
	return deadlines, err
}

// eachTimedAttempt gives each with the time until the sweeper may end it. A worker
// has until reportGrace after the timeout, and for as long as it keeps calling.
func (s *Sweeper) eachTimedAttempt(ctx context.Context, act func(a store.TimedAttempt, left time.Duration) error) error {
	s.jobTimes.newRound()
	return inBatches(s.DB.Read(ctx).TimedAttempts, func(a store.TimedAttempt) int64 { return a.ID }, func(a store.TimedAttempt) error {
		left := a.Timeout.Std() - min(s.elapsed(&s.jobTimes, a.ID, a.StartedAt), s.awake())
		switch {
		case a.WorkerID == 0:
			return act(a, left)
		case left > 0:
			return act(a, left+reportGrace)
		}
		defer s.Engine.Prod(a.WorkerID)
		return act(a, reportGrace+max(left, -s.Engine.Quiet(a.WorkerID)))
	})
}

// awaitsWord reports whether a worker may hold a result that came in time: it has not
// had its chance to call since the daemon started, or its allocation is ending or suspended.
func (s *Sweeper) awaitsWord(ctx context.Context, workerID int64) (bool, error) {
	read := s.DB.Read(ctx)
	worker, err := read.Worker(workerID)
	if store.IsNotFound(err) || (err == nil && worker.Key == "") {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	if awake := s.awake(); !worker.IsActive || (s.Engine.Silence(workerID) >= awake && awake < s.heartbeatTimeout()) {
		return true, nil
	}
	if worker.AllocationID == 0 {
		return false, nil
	}
	allocation, err := read.Allocation(worker.AllocationID)
	return err == nil && allocation.State == store.AllocationSuspended, err
}
