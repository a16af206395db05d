package sweeper

import (
	"context"
	"errors"
	"slices"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Orphans ends the allocations that their executors say have ended or vanished, and the jobs that have no worker.
func (s *Sweeper) Orphans(ctx context.Context) (int, error) {
	found, askErr, err := s.orphans(ctx, 0, false)
	return len(found.Allocations) + len(found.Jobs), errors.Join(askErr, err)
}

// SyncStatus is Orphans for one workflow, and says what it found. An executor that cannot be asked is a warning.
func (s *Sweeper) SyncStatus(ctx context.Context, workflowID int64, dryRun bool) (*wire.Orphans, error) {
	found, askErr, err := s.orphans(ctx, workflowID, dryRun)
	if askErr != nil {
		found.Warnings = []string{askErr.Error()}
	}
	return found, err
}

// orphans looks at one workflow, or for 0 at all.
func (s *Sweeper) orphans(ctx context.Context, workflowID int64, dryRun bool) (found *wire.Orphans, askErr, err error) {
	s.orphaning.Lock()
	defer s.orphaning.Unlock()
	found = &wire.Orphans{DryRun: dryRun, Allocations: []wire.OrphanAllocation{}, Jobs: []wire.OrphanJob{}}
	live, err := s.DB.Read(ctx).LiveAllocations()
	if err != nil {
		return found, nil, err
	}
	// One with no handle may be on its way to the scheduler, and is the provisioner's to look for.
	live = slices.DeleteFunc(live, func(a store.Allocation) bool {
		return a.Handle == "" || (workflowID != 0 && a.WorkflowID != 0 && a.WorkflowID != workflowID)
	})
	for batch := range slices.Chunk(live, batchSize) {
		statuses, batchErr := s.Allocations.Ask(ctx, batch)
		askErr = errors.Join(askErr, batchErr)
		for _, a := range batch {
			if status := statuses[a.ID]; status.State == sdk.Ended || status.State == sdk.Gone {
				err = errors.Join(err, s.endAllocation(ctx, a, status, workflowID, found))
			}
		}
	}
	return found, askErr, errors.Join(err, s.endWorkerless(ctx, workflowID, found))
}

func (s *Sweeper) endAllocation(ctx context.Context, a store.Allocation, status sdk.Status, workflowID int64, found *wire.Orphans) error {
	read := s.DB.Read(ctx)
	workers, err := read.WorkersOfAllocation(a.ID)
	if err != nil {
		return err
	}
	var open []store.Attempt
	for _, worker := range workers {
		attempts, err := read.OpenAttemptsOfWorker(worker.ID)
		if err != nil {
			return err
		}
		open = append(open, attempts...)
	}
	if !found.DryRun {
		if err := s.Engine.Observe(ctx, a.ID, status); err != nil {
			return err
		}
	}
	found.Allocations = append(found.Allocations, wire.OrphanAllocation{
		ID: a.ID, Executor: a.Executor, Handle: a.Handle, State: status.State.String(), Reason: status.Reason,
	})
	for _, attempt := range open {
		if (workflowID != 0 && attempt.WorkflowID != workflowID) || (found.DryRun && attempt.IsQueued()) {
			continue
		}
		stored, err := read.Attempt(attempt.ID)
		if store.IsNotFound(err) { // it never started, and was handed back
			continue
		}
		if err != nil {
			return err
		}
		cause := stored.Cause
		if stored.EndedAt == 0 {
			cause = status.JobCause()
		}
		if cause != workflow.CauseOK {
			found.Jobs = append(found.Jobs, wire.OrphanJob{JobID: attempt.JobID, JobName: attempt.JobName, Cause: cause})
		}
	}
	return nil
}

func (s *Sweeper) endWorkerless(ctx context.Context, workflowID int64, found *wire.Orphans) error {
	for after := int64(0); ; {
		batch, err := s.DB.Read(ctx).WorkerlessAttempts(workflowID, after, batchSize)
		if err == nil && len(batch) > 0 && !found.DryRun {
			batch, err = s.Engine.EndWorkerless(ctx, workflowID, batchSize)
		}
		if err != nil || len(batch) == 0 {
			return err
		}
		for _, a := range batch {
			found.Jobs, after = append(found.Jobs, wire.OrphanJob{JobID: a.JobID, JobName: a.JobName, Cause: workflow.CauseWorkerLost}), a.ID
		}
	}
}
