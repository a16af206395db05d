package sweeper

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// UnmatchedTags fails the jobs that have long been ready, and whose tags nothing has or will have.
func (s *Sweeper) UnmatchedTags(ctx context.Context) (int, error) {
	read, patience := s.DB.Read(ctx), s.Config().Recovery.UnmatchedStepTimeoutSecs.Duration()
	workflows, err := read.ActiveWorkflows()
	errs, n := []error{err}, 0
	for _, w := range workflows {
		if s.unmatchedFor(w.StartedAt) < patience {
			continue
		}
		classes, err := read.Classes(w.ID, workflow.Ready)
		errs = append(errs, err)
		for _, class := range classes {
			missing, err := s.Uncovered(ctx, w, class.Needs)
			since := s.Clock().Add(-patience).UnixMilli()
			for failed := batchSize; err == nil && len(missing) > 0 && failed == batchSize; n += failed {
				failed, err = s.Engine.FailUnmatched(ctx, w.ID, class.ID, since, s.describeLack(ctx, w, class.Needs, missing), batchSize)
			}
			errs = append(errs, err)
		}
	}
	return n, errors.Join(errs...)
}

// describeLack lists the tags, and says so if the job's executor is gone.
func (s *Sweeper) describeLack(ctx context.Context, w *store.Workflow, needs workflow.Needs, missing []string) string {
	text, executor := strings.Join(missing, ", "), cmp.Or(needs.Executor, w.Launch.Executor)
	if executor == workflow.ExecutorNone || w.Launch.Executor == workflow.ExecutorNone {
		return text
	}
	if _, err := s.Allocations.TagsOf(ctx, executor); errors.Is(err, sdk.ErrNever) {
		return text + "; " + err.Error()
	}
	return text
}

// Uncovered returns the tags for want of which no active worker, pending allocation or executor can
// run a job. It returns none for a job that only has to wait, be it for its workflow's first worker.
func (s *Sweeper) Uncovered(ctx context.Context, w *store.Workflow, needs workflow.Needs) ([]string, error) {
	if s.Allocations.Covered(ctx, w.Launch, needs.Placement) {
		return nil, nil
	}
	offers, isOpen, err := s.offers(ctx, w, cmp.Or(needs.Executor, w.Launch.Executor))
	if err != nil || isOpen {
		return nil, err
	}
	missing := needs.MissingTags(nil)
	for _, tags := range offers {
		if lacking := needs.MissingTags(tags); len(lacking) == 0 {
			return nil, nil
		} else if len(lacking) < len(missing) {
			missing = lacking
		}
	}
	executor := cmp.Or(needs.Executor, w.Launch.Executor)
	if executor != workflow.ExecutorNone && w.Launch.Executor != workflow.ExecutorNone {
		tags, _ := s.Allocations.TagsOf(ctx, executor) // one that does not exist has none
		if lacking := needs.MissingTags(tags); len(lacking) > 0 && len(lacking) < len(missing) {
			missing = lacking
		}
	} else if len(offers) == 0 {
		if hasHad, err := s.DB.Read(ctx).HasHadWorker(w); err != nil || !hasHad {
			return nil, err
		}
	}
	if len(missing) == 0 {
		missing = []string{workflow.TagScript}
	}
	return missing, nil
}

// offers returns the tags of the workflow's own workers, present and coming, and of those started by
// hand. isOpen is true if there is one whose tags cannot be known. Only the executor's own pooled workers
// count, since it may have left the configuration.
func (s *Sweeper) offers(ctx context.Context, w *store.Workflow, executor string) (offers [][]string, isOpen bool, err error) {
	read := s.DB.Read(ctx)
	workers, err := read.WorkersServing(w)
	if err != nil {
		return nil, false, err
	}
	allocations, err := read.LiveAllocations()
	for _, worker := range workers {
		if worker.Key == "" { // a compute node of Torc's API gives its labels with each claim
			return nil, true, nil
		}
		if worker.AllocationID == 0 || worker.WorkflowID != 0 || slices.ContainsFunc(allocations, func(a store.Allocation) bool {
			return a.ID == worker.AllocationID && a.Executor == executor && a.ReleasedAt == 0
		}) {
			offers = append(offers, worker.Tags)
		}
	}
	for _, a := range allocations {
		if a.WorkflowID == w.ID && a.StartedAt == 0 && a.CanceledAt == 0 {
			tags, err := s.Allocations.TagsOf(ctx, a.Executor)
			offers, isOpen = append(offers, tags), isOpen || err != nil
		}
	}
	return offers, isOpen, err
}
