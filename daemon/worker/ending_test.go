package worker

import (
	"errors"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/belay-hpc/belay/daemon/worker/job"
	"github.com/belay-hpc/belay/daemon/worker/site"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// endingWorker has just had its first reply, in an allocation of an hour, and holds a job that saves its work.
func endingWorker(t *testing.T, settings workflow.Settings) *worker {
	place, log := site.Place{End: time.Now().Add(time.Hour), Walltime: time.Hour}, slog.New(slog.DiscardHandler)
	w := &worker{
		Options: Options{Allocation: "tag", Place: place, Log: log}, runner: job.NewRunner(place, nil, log),
		ending: newEnding(), workflows: map[int64]scope{}, running: map[int64]*attempt{},
	}
	w.workflows[0] = scope{Context: w.runner.NewContext(wire.Context{Settings: settings}, job.Setup{})}
	w.admit(t.Context(), wire.Assignment{Key: 1}).SupportsTermination = true
	w.beginFresh()
	return w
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
		w := endingWorker(t, workflow.Settings{MinTimeForNewJobsSeconds: new(300)})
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
		if w.heedWarning(); w.running[1].Stopped() != nil {
			t.Error("a warning of the known end cut the job short")
		}
		if w.pass(91 * time.Second); !errors.Is(w.running[1].Stopped(), job.ErrWalltime) {
			t.Errorf("in the margin the job has %v", w.running[1].Stopped())
		}
	})
}
