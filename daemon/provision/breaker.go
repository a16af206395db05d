package provision

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

const (
	maxBackoff = time.Minute
	// verdictWait is how long an allocation that is ending may hold up others, until it is known whether it has failed.
	verdictWait = 2 * time.Minute
)

// breaker slows down, and then pauses, an executor whose allocations come to nothing.
type breaker struct {
	// failures counts the rounds of allocations in a row that ended without running a job, and failedAt is the last.
	failures int
	failedAt int64
	// deferrals counts the submits in a row that did not go through.
	deferrals int
	retryAt   time.Time
}

func (l *loop) backOff(n int, reason string) {
	wait := math.Ldexp(float64(l.Catalog.config().Provision.BackoffSecs.Duration()), min(n-1, 30))
	l.retryAt = l.Clock().Add(time.Duration(min(wait, float64(maxBackoff))))
	l.locked(func() {
		if l.submitProblem != reason {
			l.Log.Warn("backing off", "executor", l.name, "error", reason)
		}
		l.submitProblem = reason
	})
}

// putOff waits after a call that failed. That alone never pauses an executor.
func (l *loop) putOff(err error) {
	l.deferrals++
	l.backOff(l.deferrals, err.Error())
}

func (l *loop) accepted() {
	if l.deferrals = 0; l.failures == 0 {
		l.retryAt = time.Time{}
		l.locked(func() { l.submitProblem = "" })
	}
}

// isProbing reports whether an allocation is out to show if the last failure was a fluke, or the outcome is open of a submit
// or of an allocation that is ending with no worker.
func (s *survey) isProbing() bool {
	return slices.ContainsFunc(submitted(s.live), func(a store.Allocation) bool {
		if a.ReleasedAt > 0 && a.CanceledAt == 0 && !s.proven[a.ID] {
			workers, err := s.read.WorkersOfAllocation(a.ID)
			return err == nil && len(workers) == 0 && !s.hasPassed(time.UnixMilli(a.ReleasedAt).Add(verdictWait))
		}
		return a.ReleasedAt == 0 && ((a.Handle == "" && s.deferrals > 0) || (s.failures > 0 && a.CreatedAt >= s.failedAt && !s.proven[a.ID] && len(s.workers[a.ID]) == 0))
	})
}

// noteProven closes the breaker when an allocation is first seen to run a job.
func (s *survey) noteProven() {
	for _, load := range s.loads {
		if !s.proven[load.AllocationID] && s.watched[load.AllocationID] {
			s.proven[load.AllocationID] = true
			s.succeeded()
		}
	}
}

func (l *loop) succeeded() {
	if l.failures > 0 {
		l.failures = 0
		l.accepted()
	}
}

// judgeEnded looks at each allocation that has ended since the last pass, whoever saw it end.
func (l *loop) judgeEnded(ctx context.Context, live []store.Allocation) error {
	ended := maps.Clone(l.watched)
	for _, a := range live {
		delete(ended, a.ID)
	}
	for _, id := range slices.Sorted(maps.Keys(ended)) {
		a, err := l.DB.Read(ctx).Allocation(id)
		// Beside an outdated worker, a new one may well have found no room.
		if err == nil && !a.Shape.IsOutdated && !slices.ContainsFunc(live, func(other store.Allocation) bool { return other.Shape.IsOutdated }) {
			err = l.judge(ctx, a)
		}
		if err != nil && !store.IsNotFound(err) {
			return err
		}
		l.forget(&store.Allocation{ID: id})
	}
	return nil
}

// judge counts against the executor only an allocation that never became useful. Preemption is normal.
func (l *loop) judge(ctx context.Context, a *store.Allocation) error {
	if a.Cause == workflow.CauseUnmatched && a.WorkflowID != 0 && !isOrdered(a) {
		return l.Engine.FailClass(ctx, a.WorkflowID, a.Shape.ClassID, a.Reason)
	}
	if l.proven[a.ID] || a.CanceledAt > 0 || a.Cause == workflow.CausePreempted || a.Cause == workflow.CauseCanceled {
		return nil
	}
	read := l.DB.Read(ctx)
	workers, err := read.WorkersOfAllocation(a.ID)
	if err != nil {
		return err
	}
	if len(workers) == 0 {
		if a.Handle == "" {
			return l.failed(ctx, a, a.Reason)
		}
		return l.failed(ctx, a, "an allocation ended before its worker reached the daemon: "+cmp.Or(a.Reason, "the scheduler gave no reason"))
	}
	if worked, err := read.HasWorked(a); err != nil || worked {
		l.succeeded()
		return err
	}
	// An idle worker is no fault, unless a job that it was made for stood ready all along.
	next, err := read.NextReadyJob(a.Shape.ClassID)
	if err != nil || next.ID == 0 || next.Since > a.CreatedAt {
		return err
	}
	return l.failed(ctx, a, "a worker left without starting any of the jobs that it was meant for: "+cmp.Or(a.Reason, "the scheduler gave no reason"))
}

func (l *loop) failed(ctx context.Context, a *store.Allocation, reason string) error {
	// Those that were out together fail together, which is one piece of news.
	if l.failures > 0 && a.CreatedAt < l.failedAt {
		return nil
	}
	l.failures, l.failedAt = l.failures+1, l.Clock().UnixMilli()
	l.backOff(l.failures, reason)
	if l.failures < l.Catalog.config().Provision.MaxFailures {
		return nil
	}
	return l.pause(ctx, a, store.Pause{Executor: l.name, Reason: fmt.Sprintf("%s in a row came to nothing; the last: %s", workflow.Count(l.failures, "allocation"), reason)})
}

// refuse stops asking for what the scheduler will never grant. Other workflows, with other accounts, go on.
func (l *loop) refuse(ctx context.Context, a *store.Allocation, reason string) error {
	return l.pause(ctx, a, store.Pause{Executor: l.name, WorkflowID: a.WorkflowID, Reason: reason, IsRefusal: true})
}

// refuseAll is refuse for a submit, and drops what waits to be submitted in the same words.
func (s *survey) refuseAll(ctx context.Context, a *store.Allocation, reason string) error {
	errs := []error{s.refuse(ctx, a, reason), s.drop(ctx, a, reason)}
	for _, other := range s.live {
		if other.State == store.AllocationRequested && other.WorkflowID == a.WorkflowID && other.Shape.SchedulerID == a.Shape.SchedulerID {
			errs = append(errs, s.drop(ctx, &other, reason))
		}
	}
	return errors.Join(errs...)
}

func (l *loop) pause(ctx context.Context, a *store.Allocation, pause store.Pause) error {
	l.Log.Warn("paused", "executor", l.name, "workflow", pause.WorkflowID, "reason", pause.Reason)
	if err := l.DB.Write(ctx, func(tx *store.Tx) error { return tx.SavePause(pause) }); err != nil || a.WorkflowID == 0 {
		return err
	}
	return l.Engine.Note(ctx, a.WorkflowID, 0, "executor_paused", wire.SeverityInfo, describePause(pause))
}

// pauseOf returns the pause that holds for a workflow on the survey's executor, if there is one.
func (s *survey) pauseOf(workflowID int64) *store.Pause {
	return findPause(s.pauses, s.name, workflowID)
}

func findPause(pauses []store.Pause, executor string, workflowID int64) *store.Pause {
	for i, pause := range pauses {
		if pause.Executor == executor && (pause.WorkflowID == 0 || pause.WorkflowID == workflowID) {
			return &pauses[i]
		}
	}
	return nil
}

// Resume lets an executor submit again, at once and for every workflow.
func (p *Provisioner) Resume(ctx context.Context, name string) error {
	l := p.loopOf(name)
	l.locked(func() { l.wasResumed, l.submitProblem = true, "" })
	p.Catalog.Forget(name)
	defer p.Hub.Publish(events.Demand)
	return p.DB.Write(ctx, func(tx *store.Tx) error { return tx.DeletePausesOfExecutor(name) })
}

// Retry forgets what executors have refused one workflow, as when it is started again with another account.
func (p *Provisioner) Retry(ctx context.Context, workflowID int64) error {
	defer p.Hub.Publish(events.Demand)
	return p.DB.Write(ctx, func(tx *store.Tx) error { return tx.DeletePausesOfWorkflow(workflowID) })
}
