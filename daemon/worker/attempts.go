package worker

import (
	"context"
	"slices"
	"time"

	"github.com/belay-hpc/belay/daemon/journal"
	"github.com/belay-hpc/belay/daemon/worker/job"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// attempt is a job that holds some of the worker's resources.
type attempt struct {
	job.Attempt
	size workflow.Resources
	// lease is nil for an attempt that the daemon started.
	lease *lease
	// disowned is guarded by the worker's lock.
	disowned bool
}

// start runs an attempt that the daemon has opened.
func (w *worker) start(ctx context.Context, assignment wire.Assignment) {
	isKnown := w.running[assignment.Key] != nil || slices.ContainsFunc(w.ended, func(r wire.Report) bool { return r.Key == assignment.Key })
	if isKnown {
		return
	}
	if w.leaving || w.isPastSignal() { // the last sync hands it back
		w.declined = append(w.declined, assignment.Key)
		return
	}
	w.launch(ctx, w.admit(ctx, assignment))
}

// launch gives each attempt a goroutine, which goes on with the leases that take its place.
func (w *worker) launch(ctx context.Context, attempts ...*attempt) {
	for _, a := range attempts {
		w.tasks.Go(func() {
			for a != nil && w.awaitJournal(ctx, a) {
				began := time.Now()
				report := a.Run()
				a = w.turn(ctx, a, report, time.Since(began))
			}
		})
	}
}

// admit gives an attempt its resources, and counts it as running.
func (w *worker) admit(ctx context.Context, assignment wire.Assignment) *attempt {
	size := assignment.Needs.Footprint(w.Hello.Capacity)
	w.lastContext = w.workflows[assignment.WorkflowID].Context
	if w.lastContext.HoldsNoCPUs {
		size.CPUs = 0
	}
	a := &attempt{Attempt: w.runner.NewAttempt(ctx, assignment, w.lastContext, w.gpusFor(assignment, size.GPUs)), size: size}
	if len(assignment.Inputs)+len(assignment.InputSets) > 0 {
		a.OnFingerprint = w.noteFingerprint
	}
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
		w.notePace(took, len(w.running))
	}
	report.EndedAt = time.Now().UnixMilli()
	w.finish(ended, report)
	w.vacate(ended, report)
	next := w.startLeases(ctx)
	if len(next) == 0 || len(w.waiting) == 0 || report.Cause != workflow.CauseOK || !w.isCallDue() || w.isLow() {
		w.sendNews(ctx)
	}
	if len(next) == 0 {
		return nil
	}
	w.launch(ctx, next[1:]...)
	return next[0]
}

// awaitJournal puts on disk what must be there before a lease starts: its mark, and the success that it follows.
// If it cannot, the job is given up.
func (w *worker) awaitJournal(ctx context.Context, a *attempt) bool {
	if a.lease == nil {
		return true
	}
	err := a.lease.writer.Sync(a.lease.durableAt)
	if err != nil {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.release(a)
		w.abandon(a.lease.journal, err)
		w.sendNews(ctx)
	}
	return err == nil
}

func (w *worker) release(a *attempt) {
	a.Stop(nil)
	delete(w.running, a.Key)
	delete(w.untold, a.Key)
	w.free = w.free.Plus(a.size)
}

func (w *worker) finish(a *attempt, report wire.Report) {
	w.release(a)
	w.ended, w.reportContexts = append(w.ended, report), append(w.reportContexts, a.Workflow)
	w.record(a.WorkflowID, journal.Entry{Ended: &report})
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
