package sweeper

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/store"
)

// StaleWorkers gives up on workers that have been silent for the heartbeat timeout.
// Silence is not death, so a worker's executor is asked first.
func (s *Sweeper) StaleWorkers(ctx context.Context) (int, error) {
	workers, err := s.DB.Read(ctx).ActiveWorkers()
	if err != nil {
		return 0, err
	}
	excused := s.excused
	s.excused = map[int64]time.Time{}
	var errs []error
	var silent []store.Worker
	for _, worker := range workers {
		if worker.Key != "" && s.isSilent(worker.ID) {
			silent = append(silent, worker)
		} else if _, was := excused[worker.ID]; was && s.Engine.Silence(worker.ID) < s.heartbeatTimeout() {
			errs = append(errs, s.Engine.NoteBack(ctx, &worker))
		}
	}
	n := 0
	for batch := range slices.Chunk(silent, batchSize) {
		statuses, err := s.refresh(ctx, batch)
		errs = append(errs, err)
		for _, worker := range batch {
			if at, was := excused[worker.ID]; was {
				s.excused[worker.ID] = at
			}
			stale, err := s.giveUp(ctx, &worker, statuses[worker.AllocationID].State)
			if errs = append(errs, err); stale {
				n++
			}
		}
	}
	return n, errors.Join(append(errs, s.giveUpOnClients(ctx), s.restoreNodes(ctx))...)
}

func (s *Sweeper) heartbeatDeadlines(ctx context.Context) ([]time.Duration, error) {
	deadlines, awake, limit := s.Engine.Silences(), s.awake(), s.heartbeatTimeout()
	for i, silence := range deadlines {
		deadlines[i] = limit - min(silence, awake)
	}
	ofClients, err := s.clientDeadlines(ctx)
	return append(deadlines, ofClients...), err
}

func (s *Sweeper) isSilent(workerID int64) bool {
	return min(s.Engine.Silence(workerID), s.awake()) >= s.heartbeatTimeout()
}

// refresh asks about the workers' allocations. The jobs of those that have ended get the scheduler's cause.
func (s *Sweeper) refresh(ctx context.Context, workers []store.Worker) (map[int64]sdk.Status, error) {
	live, err := s.DB.Read(ctx).LiveAllocations()
	if err != nil {
		return nil, err
	}
	return s.Allocations.Refresh(ctx, slices.DeleteFunc(live, func(a store.Allocation) bool {
		return !slices.ContainsFunc(workers, func(w store.Worker) bool { return w.AllocationID == a.ID })
	}))
}

// giveUp makes a silent worker inactive, unless the state of its allocation excuses it.
func (s *Sweeper) giveUp(ctx context.Context, worker *store.Worker, state sdk.State) (bool, error) {
	if worker.AllocationID != 0 {
		excusedAt, wasExcused := s.excused[worker.ID]
		switch {
		case state == sdk.Ended || state == sdk.Gone:
			return true, nil
		case state == sdk.Suspended || state == sdk.Unknown:
			if s.excused[worker.ID] = s.Clock(); wasExcused {
				return false, nil
			}
			return false, s.Engine.NoteWorker(ctx, worker, "worker_silent", fmt.Sprintf("is silent, and its allocation is %s, so its jobs wait", state))
		case wasExcused && s.Clock().Sub(excusedAt) < s.heartbeatTimeout(): // it has only just been resumed
			return false, nil
		case !s.isSilent(worker.ID): // it called while its executor was asked
			return false, nil
		}
		if !wasExcused || !excusedAt.IsZero() {
			s.excused[worker.ID] = time.Time{}
			news := fmt.Sprintf("has been silent for %s, so its allocation %d is canceled", s.Engine.Silence(worker.ID).Round(time.Second), worker.AllocationID)
			if err := s.Engine.NoteWorker(ctx, worker, "allocation_canceled", news); err != nil {
				return false, err
			}
		}
		// The worker stays active until the cancel has worked, so that the next sweep tries again.
		if err := s.Allocations.Cancel(ctx, worker.AllocationID); err != nil {
			return false, err
		}
	}
	return s.Engine.MarkStale(ctx, worker.ID)
}

// restoreNodes takes back nodes that were set aside, when their time is up or the workers on all others are gone.
func (s *Sweeper) restoreNodes(ctx context.Context) error {
	workflows, err := s.DB.Read(ctx).ActiveWorkflows()
	for _, w := range workflows {
		if len(w.SetAside) > 0 {
			_, restoreErr := s.Engine.RestoreNodes(ctx, w.ID)
			err = errors.Join(err, restoreErr)
		}
	}
	return err
}
