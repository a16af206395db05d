package provision

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// misfitGap is the time between two searches for misfits while a pooled worker is at work.
const misfitGap = 500 * time.Millisecond

// misfitClass is a class of ready jobs that no allocation can run, as after a limit was lowered.
type misfitClass struct {
	workflowID int64
	jobs       int
	problem    error
	// since is when that was first seen. The jobs may have been ready for much longer.
	since time.Time
}

// judgeMisfits fails the jobs that no allocation has been able to run for the unmatched limit. Until then the setting may be put right.
func (s *survey) judgeMisfits(ctx context.Context) error {
	if s.isBrief && !s.hasPassed(s.misfitsSoughtAt.Add(misfitGap)) {
		return nil
	}
	s.misfitsSoughtAt = s.now
	found, err := s.findMisfits()
	if err != nil {
		return err
	}
	s.locked(func() { s.misfits = found })
	patience := s.Catalog.config().Recovery.UnmatchedStepTimeoutSecs.Duration()
	for classID, m := range found {
		if !s.hasPassed(m.since.Add(patience)) {
			continue
		}
		detail := fmt.Sprintf("executor %s cannot run it: %v", s.name, m.problem)
		if err := s.Engine.FailClassSince(ctx, m.workflowID, classID, s.now.Add(-patience).UnixMilli(), detail); err != nil {
			return err
		}
		s.wakeAt(s.now.Add(misfitGap)) // for those that became ready later
	}
	return nil
}

func (s *survey) findMisfits() (map[int64]misfitClass, error) {
	demands, byHand := s.demands, s.workers[0]
	if s.isBrief {
		var err error
		if demands, byHand, err = s.sketchDemands(); err != nil {
			return nil, err
		}
	}
	found := map[int64]misfitClass{}
	for _, d := range demands {
		// A worker that was started by hand may have what the executor lacks.
		if d.problem == nil || d.Jobs == 0 || slices.ContainsFunc(byHand, func(w store.Worker) bool { return w.Capacity().Holds(d.Needs.Resources) > 0 }) {
			continue
		}
		m := misfitClass{workflowID: d.workflow.ID, jobs: d.Jobs, problem: d.problem, since: s.now}
		if known, is := s.misfits[d.ID]; is {
			m.since = known.since
		}
		found[d.ID] = m
	}
	return found, nil
}

// sketchDemands reads what a brief survey has left out, as far as it takes to find misfits.
func (s *survey) sketchDemands() (demands []*demand, byHand []store.Worker, err error) {
	sketch := *s
	for _, w := range s.active {
		ready, err := s.read.Classes(w.ID, workflow.Ready)
		if err != nil {
			return nil, nil, err
		}
		if err := sketch.addDemands(w, ready); err != nil {
			return nil, nil, err
		}
	}
	workers, err := s.read.ActiveWorkers()
	return sketch.demands, slices.DeleteFunc(workers, func(w store.Worker) bool { return w.AllocationID != 0 }), err
}

// misfitNotices needs l.mu.
func (l *loop) misfitNotices(workflowID int64) (notices []string) {
	patience := workflow.Duration(l.Catalog.config().Recovery.UnmatchedStepTimeoutSecs.Duration())
	for _, m := range l.misfits {
		if m.workflowID == workflowID {
			notices = append(notices, fmt.Sprintf("executor %s cannot run %s: %v. If its settings are wrong, mend them and run `belay daemon reload`. A job that nothing can run fails after %s.",
				l.name, workflow.Count(m.jobs, "job"), m.problem, patience.Human()))
		}
	}
	slices.Sort(notices)
	return notices
}
