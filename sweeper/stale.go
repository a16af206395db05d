package sweeper

import (
	"context"
	"errors"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/store"
)

// StaleWorkers gives up on workers that have been silent for the heartbeat timeout.
// Silence is not death, so a worker's executor is asked first.
func (s *Sweeper) StaleWorkers(ctx context.Context) (int, error) {
	read := s.DB.Read(ctx)
	workers, err := read.ActiveWorkers()
	if err != nil {
		return 0, err
	}
	var silent []store.Worker
	var allocations []store.Allocation
	for _, worker := range workers {
		if worker.Key == "" || s.Engine.Silence(worker.ID) < s.Config().Recovery.HeartbeatTimeoutSecs.Duration() {
			continue
		}
		if silent = append(silent, worker); worker.AllocationID != 0 {
			allocation, err := read.Allocation(worker.AllocationID)
			if err != nil {
				return 0, err
			}
			allocations = append(allocations, *allocation)
		}
	}
	statuses, err := s.Allocations.Refresh(ctx, allocations)
	errs, n := []error{err}, 0
	for _, worker := range silent {
		if worker.AllocationID != 0 {
			if statuses[worker.AllocationID].State != sdk.Running {
				continue
			}
			if err := s.Allocations.Cancel(ctx, worker.AllocationID); err != nil {
				errs = append(errs, err)
				continue
			}
		}
		stale, err := s.Engine.MarkStale(ctx, worker.ID)
		if errs = append(errs, err); stale {
			n++
		}
	}
	return n, errors.Join(errs...)
}
