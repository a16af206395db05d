package worker

import (
	"cmp"
	"time"

	"github.com/belay-hpc/belay/daemon/worker/job"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	// startupGrace is the longest that a new worker still offers its allocation's whole
	// walltime. Without it, a job as long as the allocation that was made for it would never start.
	startupGrace = 2 * time.Minute
	// earlyWarning covers a scheduler's warning of the walltime, which may come a minute sooner than was asked.
	earlyWarning = 2 * time.Minute
)

// ending is a worker's way to the end of its allocation: it takes no more jobs, signals those that run, and leaves.
type ending struct {
	// signalAt is when jobs are given notice, and lastStart when the last may start. They are unset if there is no end.
	signalAt, lastStart time.Time
	// freshUntil is set by the first reply.
	freshUntil time.Time
	alarm      *time.Timer
	// draining is set once it takes no more jobs. Unlike one that is leaving, it lets jobs and scripts run.
	draining bool
}

func newEnding() ending { return ending{alarm: stoppedTimer()} }

// planEnd takes the times of the most careful of the worker's workflows.
func (w *worker) planEnd() {
	if w.Place.End.IsZero() {
		return
	}
	var margin, minTime time.Duration
	consider := func(execution workflow.ExecutionConfig, settings workflow.Settings) {
		margin = max(margin, execution.Notice(settings, w.Place.Walltime).Margin())
		minTime = max(minTime, time.Duration(workflow.Or(settings.MinTimeForNewJobsSeconds, 0))*time.Second)
	}
	for _, s := range w.workflows {
		consider(s.Execution, s.Settings)
	}
	if len(w.workflows) == 0 {
		consider(workflow.ExecutionConfig{}, workflow.Settings{})
	}
	w.signalAt = w.Place.End.Add(-margin)
	w.lastStart = w.signalAt.Add(-cmp.Or(minTime, min(time.Minute, (w.Place.Walltime-margin)/10)))
	w.alarm.Reset(0)
}

// beginFresh is called with each reply.
func (w *worker) beginFresh() {
	if w.freshUntil.IsZero() && !w.Place.End.IsZero() {
		w.freshUntil = time.Now().Add(min(startupGrace, w.Place.Walltime/10))
		w.planEnd()
	}
}

func (w *worker) isFresh() bool { return w.freshUntil.IsZero() || time.Now().Before(w.freshUntil) }

func (w *worker) isPastSignal() bool { return !w.signalAt.IsZero() && !time.Now().Before(w.signalAt) }

// timeLeft is how long a job that started now could run, or 0 for ever.
func (w *worker) timeLeft() time.Duration {
	switch {
	case w.Place.End.IsZero():
		return 0
	case !w.isFresh():
		return max(time.Until(w.signalAt), time.Millisecond)
	case w.Allocation != "":
		return w.Place.Walltime
	default: // it may have been started late in the allocation
		return max(min(w.Place.Walltime, time.Until(w.Place.End)+min(startupGrace, w.Place.Walltime/10)), time.Millisecond)
	}
}

// watchClock does what is due, and sets the alarm again.
func (w *worker) watchClock() {
	now := time.Now()
	if w.isPastSignal() {
		w.drain("its allocation is ending")
		for _, a := range w.running {
			a.Stop(job.ErrWalltime)
		}
		return
	}
	next := w.signalAt
	switch {
	case w.draining:
	case w.isFresh():
		next = w.freshUntil
	case !now.Before(w.lastStart):
		w.drain("too little time is left")
	default: // a waiting call holds the time left, which must not get far out of date
		next = now.Add(min(max(w.timeLeft()/20, time.Second), w.lastStart.Sub(now)))
	}
	w.alarm.Reset(min(next.Sub(now), w.signalAt.Sub(now)))
}

func (w *worker) drain(why string) {
	if !w.draining {
		w.Log.Info("taking no more jobs: "+why, "running", len(w.running))
	}
	w.draining = true
}

// heedWarning passes a scheduler's warning on to the jobs that can save their work; the rest may yet finish.
// One that only announces the known end is not passed on, so that jobs get their whole time.
func (w *worker) heedWarning() {
	w.drain("the scheduler has given warning")
	if !w.signalAt.IsZero() && time.Until(w.signalAt) < min(earlyWarning, w.Place.Walltime/2) {
		return
	}
	for _, a := range w.running {
		if a.Checkpoints() {
			a.Stop(job.ErrWarned)
		}
	}
}
