package worker

import (
	"context"
	"errors"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/belay-hpc/belay/daemon/worker/site"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// endingWorker has just had its first reply, in an allocation of an hour, and runs a job that saves its work.
func endingWorker(settings workflow.Settings) (*worker, context.Context) {
	job, stop := context.WithCancelCause(context.Background())
	s := &scope{Context: wire.Context{Settings: settings}}
	w := &worker{
		Options: Options{Allocation: "tag", Place: site.Place{End: time.Now().Add(time.Hour), Walltime: time.Hour}, Log: slog.New(slog.DiscardHandler)},
		ending:  newEnding(), workflows: map[int64]*scope{1: s}, running: map[int64]*attempt{1: {scope: s, stop: stop}},
	}
	w.running[1].SupportsTermination = true
	w.beginFresh()
	return w, job
}

func (w *worker) pass(d time.Duration) {
	for end := time.After(d); ; {
		select {
		case <-w.alarm.C:
			w.watchClock()
		case <-end:
			return
		}
	}
}

func TestWayToTheEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, job := endingWorker(workflow.Settings{MinTimeForNewJobsSeconds: new(300)})
		if w.pass(time.Minute); w.timeLeft() != time.Hour {
			t.Errorf("a new worker offers %s", w.timeLeft())
		}
		if w.pass(52 * time.Minute); w.timeLeft() != 330*time.Second || w.draining {
			t.Errorf("after 53 minutes it offers %s; draining: %t", w.timeLeft(), w.draining)
		}
		if w.pass(time.Minute); !w.draining {
			t.Error("it still takes jobs with less than its least time left")
		}
		w.pass(3 * time.Minute)
		if w.heedWarning(); job.Err() != nil {
			t.Error("a warning of the known end cut the job short")
		}
		if w.pass(91 * time.Second); !errors.Is(context.Cause(job), errWalltime) {
			t.Errorf("in the margin the job has %v", context.Cause(job))
		}
	})
}
