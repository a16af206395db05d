package sweeper_test

import (
	"errors"
	"testing"
	"time"

	"github.com/belay-hpc/belay/daemon/core/coretest"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

const (
	oneJob  = "name: one\nrecovery: {enabled: true}\njobs: [{name: a, command: x}]"
	timeout = 2 * time.Minute
)

func rigWith(t *testing.T, file string) *coretest.Rig {
	t.Parallel()
	r := coretest.New(t)
	r.Submit(file)
	return r
}

func wantCanceled(r *coretest.Rig, w *coretest.Worker, want int) {
	r.T.Helper()
	if got := r.Scheduler.Canceled[w.AllocationID]; got != want {
		r.T.Fatalf("the allocation was canceled %d times, want %d", got, want)
	}
}

func TestHeartbeatsKeepALongJobAlive(t *testing.T) {
	r := rigWith(t, oneJob)
	w := r.Allocated("n1", 1)
	for range 20 {
		w.Sync()
		r.Pass(timeout - time.Second)
	}
	wantCanceled(r, w, 0)
	r.Want("a", workflow.Running)
}

func TestASilentWorkersJobIsLostOnlyOnceItsAllocationHasEnded(t *testing.T) {
	r := rigWith(t, oneJob)
	w := r.Allocated("n1", 1).Sync()
	r.Pass(timeout)
	r.Pass(timeout)
	wantCanceled(r, w, 1)
	r.Want("a", workflow.Running)
	w.Becomes(sdk.Ended, workflow.CauseCanceled)
	r.Pass(time.Second)
	r.Pass(time.Second)
	r.Want("a", workflow.Ready, workflow.CauseWorkerLost)
}

func TestSuspendedAndUnknownAllocationsWait(t *testing.T) {
	for _, state := range []sdk.State{sdk.Suspended, sdk.Unknown} {
		t.Run(state.String(), func(t *testing.T) {
			r := rigWith(t, oneJob)
			w := r.Allocated("n1", 1).Sync()
			w.Becomes(state, "")
			r.Pass(time.Hour)
			r.Pass(time.Hour)
			w.Becomes(sdk.Running, "")
			r.Pass(time.Minute) // it has had no time to call yet
			wantCanceled(r, w, 0)
			r.Want("a", workflow.Running)
			if events := r.Events("worker_silent"); len(events) != 1 {
				t.Errorf("the events are %q", events)
			}
			r.Pass(time.Minute)
			wantCanceled(r, w, 1)
		})
	}
}

func TestAnEndedAllocationGivesItsCause(t *testing.T) {
	r := rigWith(t, oneJob)
	r.Allocated("n1", 1).Sync().Becomes(sdk.Ended, workflow.CausePreempted)
	r.Skip(timeout)
	_, err := r.Sweeper.StaleWorkers(r.Ctx)
	r.Check(err)
	r.Want("a", workflow.Ready, workflow.CausePreempted)
}

func TestAWorkerThatComesBackKillsWhatItHasLost(t *testing.T) {
	r := rigWith(t, oneJob)
	first := r.ByHand("n1", 1).Sync()
	r.Pass(timeout)
	second := r.ByHand("n1", 1).Sync()
	if first.Sync(); len(first.Stopping) != 1 || len(r.Events("worker_back")) != 1 {
		t.Fatalf("it stops %v", first.Stopping)
	}
	if worker, err := r.Read().Worker(first.ID); err != nil || !worker.IsActive {
		t.Fatalf("it is %+v (%v)", worker, err)
	}
	first.End("a", coretest.OK()).Sync()
	r.Want("a", workflow.Running, workflow.CauseWorkerLost)
	second.End("a", coretest.OK()).Sync()
	r.Want("a", workflow.Completed, workflow.CauseWorkerLost, workflow.CauseOK)
}

func TestARestartGrantsFreshLeases(t *testing.T) {
	r := rigWith(t, "name: one\ntimeout: 1h\njobs: [{name: a, command: x, timeout: 10s}]")
	w := r.Allocated("n1", 1).Sync().End("a", coretest.OK())
	r.Skip(24 * time.Hour)
	r.Restart()
	r.Pass(timeout - time.Second)
	wantCanceled(r, w, 0)
	w.Sync()
	r.Want("a", workflow.Completed, workflow.CauseOK)
}

func TestADaemonThatStoodStillBlamesNoWorker(t *testing.T) {
	r := rigWith(t, oneJob)
	w := r.Allocated("n1", 1).Sync()
	r.Skip(time.Hour)
	r.Sweeper.Tick(r.Ctx)
	wantCanceled(r, w, 0)
	for range 2 {
		r.Skip(time.Minute)
		r.Sweeper.Tick(r.Ctx)
	}
	wantCanceled(r, w, 1)
}

func TestASweepNeverOverwritesWhatCameFirst(t *testing.T) {
	r := rigWith(t, "name: two\njobs: [{name: a, command: x, timeout: 10s}, {name: b, command: x}]")
	w := r.ByHand("n1", 2).Sync()
	r.Skip(timeout)
	overdue, err := r.Read().TimedAttempts(0, 10)
	r.Check(err)
	w.End("a", coretest.OK()).Sync()
	timedOut, err := r.Dispatcher.TimeOut(r.Ctx, overdue[0])
	r.Check(err)
	stale, err := r.Dispatcher.MarkStale(r.Ctx, w.ID)
	if r.Check(err); timedOut || stale {
		t.Errorf("timed out: %t, stale: %t", timedOut, stale)
	}
	r.Want("a", workflow.Completed, workflow.CauseOK)
	r.Want("b", workflow.Running)
}

func TestARestartedWorkerDoesNotHideItsOrphans(t *testing.T) {
	r := rigWith(t, oneJob)
	r.ByHand("n1", 1).Sync()
	r.Skip(timeout)
	r.ByHand("n1", 1).Sync() // the same host and pid
	r.Pass(0)
	r.Want("a", workflow.Ready, workflow.CauseWorkerLost)
}

// Nothing that a worker sends is a time of day, so its clock cannot matter; nor does a stored time that a step has made old.
func TestLeasesDoNotDependOnStoredTimes(t *testing.T) {
	r := rigWith(t, "name: one\njobs: [{name: a, command: x, timeout: 1h}]")
	w := r.Allocated("n1", 1).Sync()
	r.Check(r.DB.Write(r.Ctx, func(tx *store.Tx) error {
		return errors.Join(
			store.Update(tx, &store.Attempt{ID: r.Attempts("a")[0].ID, StartedAt: 1}, "started_at"),
			store.Update(tx, &store.Worker{ID: w.ID, StartedAt: 1}, "started_at"))
	}))
	r.Pass(time.Minute)
	wantCanceled(r, w, 0)
	if w.End("a", coretest.OK()).Sync(); r.Attempts("a")[0].Seconds != 1 {
		t.Error("the attempt's length is not the one that its worker measured")
	}
	r.Want("a", workflow.Completed, workflow.CauseOK)
}

func TestAJobIsNotStartedWhileAWorkerThatHasComeBackStopsIt(t *testing.T) {
	r := rigWith(t, "name: back\nrecovery: {enabled: true}\njobs: [{name: a, command: x}]")
	back := r.ByHand("n1", 2).Sync()
	r.Pass(3 * time.Minute)
	r.Want("a", workflow.Ready, workflow.CauseWorkerLost)
	other := r.ByHand("n2", 1)
	if len(back.Sync().Sync().Running) != 1 || len(other.Sync().Running) != 0 {
		t.Fatalf("beside the old attempt, the workers run %v and %v", back.Names(), other.Names())
	}
	if back.End("a", coretest.Exit(143)).Sync(); len(back.Running) != 1 {
		t.Error("the job does not start once the old attempt is gone")
	}
}

func TestAWorkerThatHasComeBackTakesNoJobWhileItStopsOneThatIsDeleted(t *testing.T) {
	r := rigWith(t, oneJob)
	back := r.ByHand("n1", 2)
	back.Hello.WorkflowID = 0
	back.Sync()
	r.Pass(timeout)
	r.Check(r.Engine.Delete(r.Ctx, r.ID))
	r.Submit(oneJob)
	if len(back.Sync().Sync().Running) != 1 {
		t.Fatalf("it runs %v", back.Names())
	}
}

func TestAWorkersReturnIsToldWhereItsSilenceWas(t *testing.T) {
	wantBack := func(r *coretest.Rig, want int) {
		r.T.Helper()
		if events := r.Events("worker_back"); len(events) != want {
			r.T.Fatalf("the events are %q, and not %d", events, want)
		}
	}
	t.Run("of no one workflow, and its jobs are lost by then", func(t *testing.T) {
		r := rigWith(t, oneJob)
		id := r.ID
		r.ID = 0
		w := r.ByHand("n1", 1).Sync()
		r.ID = id
		r.Pass(timeout)
		r.Want("a", workflow.Ready, workflow.CauseWorkerLost)
		r.Restart()
		w.Sync()
		wantBack(r, 1)
	})
	t.Run("never given up", func(t *testing.T) {
		r := rigWith(t, oneJob)
		w := r.Allocated("n1", 1).Sync()
		w.Becomes(sdk.Suspended, "")
		r.Pass(timeout)
		wantBack(r, 0)
		w.Becomes(sdk.Running, "")
		w.Sync()
		r.Pass(time.Second)
		r.Pass(time.Second)
		wantBack(r, 1)
	})
}
