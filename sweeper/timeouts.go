package sweeper

import (
	"context"
	"errors"
	"time"

	"github.com/belay-hpc/belay/store"
)

// reportGrace is how long after a time limit a worker has to stop the process and say so.
const reportGrace = 5 * time.Second

// JobTimeouts enforces the time limits of jobs and of recovery scripts where their workers have not.
func (s *Sweeper) JobTimeouts(ctx context.Context) (int, error) {
	read, n := s.DB.Read(ctx), 0
	attemptsErr := inBatches(read.TimedAttempts, func(a store.TimedAttempt) int64 { return a.ID }, func(a store.TimedAttempt) error {
		if s.watched(a.StartedAt) < a.Timeout.Std()+graceOf(a) {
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
	scriptsErr := inBatches(read.TimedScripts, func(c store.Script) int64 { return c.ID }, func(script store.Script) error {
		// A silent worker's scripts end with it, and not before: they may still run.
		if s.watched(script.GivenAt) < script.Body.Timeout.Std()+reportGrace || s.isSilent(script.WorkerID) {
			return nil
		}
		n++
		return s.Engine.ExpireScript(ctx, script)
	})
	return n, errors.Join(attemptsErr, scriptsErr)
}

func graceOf(a store.TimedAttempt) time.Duration {
	if a.WorkerID == 0 {
		return 0
	}
	return reportGrace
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
