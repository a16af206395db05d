package worker

import (
	"context"
	"slices"
	"time"

	"github.com/belay-hpc/belay/daemon/worker/job"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// attempt is a job that holds some of the worker's resources.
type attempt struct {
	job.Attempt
	size workflow.Resources
	// queued is nil for an attempt that the daemon started.
	queued *wire.Queued
	// disowned is guarded by the worker's lock.
	disowned bool
}

// start runs an attempt, and in its place one queued job after another.
func (w *worker) start(ctx context.Context, assignment wire.Assignment) {
	isKnown := w.running[assignment.Key] != nil || slices.ContainsFunc(w.ended, func(r wire.Report) bool { return r.Key == assignment.Key })
	if isKnown {
		return
	}
	if w.leaving || w.isPastSignal() { // the last sync hands it back
		w.declined = append(w.declined, assignment.Key)
		return
	}
	a := w.admit(ctx, assignment)
	w.tasks.Go(func() {
		for a != nil && w.awaitBlocker(ctx, a) {
			began := time.Now()
			report := a.Run()
			a = w.turn(ctx, a, report, time.Since(began))
		}
	})
}

// admit gives an attempt its resources, and counts it as running.
func (w *worker) admit(ctx context.Context, assignment wire.Assignment) *attempt {
	size := assignment.Needs.Footprint(w.Hello.Capacity)
	w.lastContext = w.workflows[assignment.WorkflowID].Context
	a := &attempt{Attempt: w.runner.NewAttempt(ctx, assignment, w.lastContext, w.gpusFor(assignment, size.GPUs)), size: size}
	w.free = w.free.Minus(size)
	w.running[a.Key] = a
	w.taken++
	return a
}

// turn takes an attempt's report, and returns the attempt that takes its place, or nil.
func (w *worker) turn(ctx context.Context, ended *attempt, report wire.Report, took time.Duration) *attempt {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !report.NotStarted {
		w.notePace(took)
	}
	if ended.queued != nil || len(w.waiting) > 0 {
		report.EndedAt = time.Now().UnixMilli()
	}
	w.finish(ended, report)
	queued := w.dequeue(ended, report)
	if queued == nil {
		w.sendNews(ctx)
		return nil
	}
	queued.Needs, queued.GPUIDs = ended.Needs, ended.GPUs
	next := w.admit(ctx, queued.Assignment)
	next.queued = queued
	mayWait := report.Cause == workflow.CauseOK && (queued.After != 0 || (ended.queued != nil && ended.queued.Unawaited))
	if !mayWait || len(w.waiting) == 0 || !w.isCallDue() {
		w.sendNews(ctx)
	}
	return next
}

// awaitBlocker puts on disk the result that a queued job depends on. If it cannot, the job is given up.
func (w *worker) awaitBlocker(ctx context.Context, a *attempt) bool {
	if a.queued == nil || a.queued.After == 0 {
		return true
	}
	err := w.journal.Sync()
	if err != nil {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.release(a)
		w.stopQueueing(err)
		w.sendNews(ctx)
	}
	return err == nil
}

func (w *worker) release(a *attempt) {
	a.Stop(nil)
	delete(w.running, a.Key)
	w.free = w.free.Plus(a.size)
}

func (w *worker) finish(a *attempt, report wire.Report) {
	w.release(a)
	w.ended, w.reportContexts = append(w.ended, report), append(w.reportContexts, a.Workflow)
	if report.NotStarted {
		w.noteStall(a.WorkflowID, report.Detail)
		if w.taken--; w.Place.InBatchJob() { // it idles out, and makes way for an allocation on a node that works
			return
		}
	} else {
		w.endPauses()
	}
	w.busyAt = time.Now()
	if report.Suspect && report.Cause == workflow.CauseExit {
		w.suspectAt = w.busyAt
	}
}
