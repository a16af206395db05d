package dispatch_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/belay-hpc/belay/daemon/core/coretest"
	"github.com/belay-hpc/belay/daemon/records"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

const (
	sweepJobs = `{name: "s{i}", command: x, parameters: {i: "1:6"}}`
	sweep     = `{name: sweep, jobs: [` + sweepJobs + `]}`
	chain     = `{name: chain, jobs: [{name: a, command: x}, {name: b, command: x, depends_on: [a]}, {name: c, command: x, depends_on: [b]},
  {name: d, command: x, depends_on: [c]}]}`
)

func wantQueue(t *testing.T, w *coretest.Worker, names ...string) {
	t.Helper()
	if !slices.Equal(w.Queued(), names) {
		t.Fatalf("the queue is %v, want %v", w.Queued(), names)
	}
}

func TestAQueuedJobIsPendingUntilItsWorkerStartsIt(t *testing.T) {
	r := coretest.With(t, sweep)
	w := r.Allocated("n1", 1).Queueing(3).Sync()
	wantQueue(t, w, "s2", "s3", "s4")
	r.Want("s2", workflow.Pending)
	r.Want("s5", workflow.Ready)
	if running, _, err := r.Read().RunningJobs(r.ID, store.Window{Limit: 9}); err != nil || len(running) != 1 {
		t.Fatalf("the running jobs are %v, %v", running, err)
	}
	w.End("s1", coretest.OK()).End("s2", coretest.Exit(1)).Sync()
	r.Want("s1", workflow.Completed, workflow.CauseOK)
	r.Want("s2", workflow.Failed, workflow.CauseExit)
	r.Want("s3", workflow.Running)
	wantQueue(t, w, "s4", "s5", "s6")
}

func TestAQueueThatIsGivenUpOrNeverArrivesIsHandedBack(t *testing.T) {
	r := coretest.With(t, sweep)
	w := r.Allocated("n1", 1).Queueing(3)
	_, err := w.Send(w.Request())
	r.Check(err)
	wantQueue(t, w.Sync(), "s2", "s3", "s4")
	w.Queue, w.MaxQueued = nil, 0
	w.Sync()
	if r.Want("s2", workflow.Ready); len(r.Attempts("s2")) > 0 || len(r.Events("job_started")) != 1 {
		t.Fatalf("s2 has the attempts %v, and %d jobs have started", r.Attempts("s2"), len(r.Events("job_started")))
	}
}

func TestNothingIsQueuedWhereTheNextJobIsInDoubt(t *testing.T) {
	for name, file := range map[string]string{
		"two classes": `{name: w, resource_requirements: [{name: r, num_cpus: 1, memory: 1g, runtime: PT1M}],
  jobs: [` + sweepJobs + `, {name: other, command: x, resource_requirements: r}]}`,
		"actions": `{name: w, jobs: [` + sweepJobs + `], actions: [{trigger_type: on_workflow_complete, action_type: run_commands, commands: [x]}]}`,
		"a fork":  `{name: w, jobs: [{name: a, command: x}, {name: b, command: x, depends_on: [a]}, {name: c, command: x, depends_on: [a]}]}`,
		"a join":  `{name: w, jobs: [{name: a, command: x}, {name: far, command: x, tags: [far]}, {name: b, command: x, depends_on: [a, far]}]}`,
		"a larger successor": `{name: w, resource_requirements: [{name: r, num_cpus: 1, memory: 1g, runtime: PT1M}],
  jobs: [{name: a, command: x}, {name: b, command: x, depends_on: [a], resource_requirements: r}]}`,
	} {
		t.Run(name, func(t *testing.T) {
			w := coretest.With(t, file).Allocated("n1", 1).Queueing(3).Sync()
			if wantQueue(t, w); len(w.Running) != 1 {
				t.Fatalf("it runs %v", w.Names())
			}
		})
	}
}

func TestAWorkerThatNoSchedulerVouchesForGetsNoQueue(t *testing.T) {
	wantQueue(t, coretest.With(t, sweep).ByHand("n1", 1).Queueing(3).Sync())
}

func TestAQueueIsNotFilledWhileAnotherWorkflowWaits(t *testing.T) {
	r := coretest.With(t, sweep)
	w := r.Pooled("n1", 1).Queueing(2).Sync()
	wantQueue(t, w, "s2", "s3")
	r.Submit(chain)
	wantQueue(t, w.End("s1", coretest.OK()).Sync(), "s3")
}

func TestAQueueTakesNoParallelSlot(t *testing.T) {
	r := coretest.With(t, sweep)
	r.Check(r.Planner.Start(r.Ctx, r.ID, wire.Start{Launch: workflow.Launch{MaxParallelJobs: 2}}))
	w := r.Allocated("n1", 4).Queueing(2).Sync()
	w.End("s1", coretest.OK()).Sync()
	if other := r.Allocated("n2", 4).Sync(); !slices.Equal(w.Names(), []string{"s2", "s3"}) || len(other.Running) > 0 {
		t.Fatalf("the workers run %v and %v", w.Names(), other.Names())
	}
	wantQueue(t, w, "s4", "s5")
}

func TestOnlyAReportThatFreesNoJobMayWait(t *testing.T) {
	r := coretest.With(t, `{name: w, jobs: [`+sweepJobs+`, {name: next, command: x, depends_on: [s2]}, {name: last, command: x, depends_on_regexes: [^s]}]}`)
	w := r.Allocated("n1", 1).Queueing(2).Sync()
	if wantQueue(t, w, "s2", "s3"); w.Queue[0].Unawaited || !w.Queue[1].Unawaited {
		t.Fatalf("want s2 alone to be awaited: %+v", w.Queue)
	}
	w.MaxQueued = 9
	if wantQueue(t, w.End("s1", coretest.OK()).Sync(), "s3", "s4", "s5", "s6"); w.Queue[3].Unawaited {
		t.Fatal("nothing waits for the last job of the sweep")
	}
}

func TestAChainIsQueuedAndRecordedInOrder(t *testing.T) {
	r := coretest.With(t, chain)
	w := r.Allocated("n1", 2).Queueing(2).Sync()
	wantQueue(t, w, "b", "c")
	r.Skip(time.Minute)
	ended := r.Now().Add(-time.Second).UnixMilli()
	w.End("a", coretest.OK()).End("b", wire.Report{Cause: workflow.CauseOK, Seconds: 0.25, EndedAt: ended}).Sync()
	wantQueue(t, w, "d")
	if b := r.Attempts("b")[0]; b.EndedAt != ended || b.StartedAt != ended-250 {
		t.Errorf("b ran from %d to %d, want until %d", b.StartedAt, b.EndedAt, ended)
	}
	events, _, err := r.Read().Events(store.EventFilter{WorkflowID: r.ID, Category: wire.CategoryJob}, store.Window{Limit: 99})
	r.Check(err)
	var got []string
	for _, event := range events {
		var data struct {
			Name string `json:"job_name"`
		}
		r.Check(json.Unmarshal(event.Data, &data))
		got = append(got, data.Name+" "+strings.TrimPrefix(event.EventType, "job_"))
	}
	if want := []string{"a started", "a completed", "b started", "b completed", "c started"}; !slices.Equal(got, want) {
		t.Errorf("the events are %q, want %q", got, want)
	}
}

func TestAFailureCancelsTheQueuedRestOfItsChain(t *testing.T) {
	r := coretest.With(t, chain)
	r.Allocated("n1", 1).Queueing(2).Sync().End("a", coretest.Exit(1)).Sync()
	for _, name := range []string{"b", "c", "d"} {
		r.Want(name, workflow.Canceled)
	}
}

func TestADeadWorkersJournalSaysWhatRan(t *testing.T) {
	r := coretest.With(t, sweep)
	r.Allocated("n1", 1).Queueing(4).Sync().End("s1", coretest.OK()).End("s2", coretest.OK()).Becomes(sdk.Ended, "")
	r.Restart()
	r.Pass(time.Second)
	r.Want("s1", workflow.Completed, workflow.CauseOK)
	r.Want("s2", workflow.Completed, workflow.CauseOK)
	r.Want("s3", workflow.Failed, workflow.CauseWorkerLost)
	r.Want("s4", workflow.Ready)
	r.Want("s5", workflow.Ready)
}

func TestAfterARebootAnyQueuedJobMayHaveRun(t *testing.T) {
	r := coretest.With(t, sweep)
	r.Allocated("n1", 1).Queueing(3).Sync().End("s1", coretest.OK()).Becomes(sdk.Ended, "")
	r.Reboot()
	r.Pass(time.Second)
	r.Want("s1", workflow.Completed, workflow.CauseOK)
	r.Want("s2", workflow.Failed, workflow.CauseWorkerLost)
	r.Want("s4", workflow.Failed, workflow.CauseWorkerLost)
	r.Want("s5", workflow.Ready)
	if detail := r.Attempts("s4")[0].Detail; !strings.Contains(detail, "may not have started") {
		t.Errorf("the detail is %q", detail)
	}
}

func TestAQueuedJobDoesNotTimeOut(t *testing.T) {
	r := coretest.With(t, `{name: w, jobs: [{name: a, command: x}, {name: b, command: x, timeout: 1s}]}`)
	w := r.Allocated("n1", 1).Queueing(1).Sync()
	for range 5 {
		r.Pass(time.Minute)
		w.Sync()
	}
	r.Want("b", workflow.Pending)
}

func TestCancelWaitsToHearWhatTheQueueHasDone(t *testing.T) {
	r := coretest.With(t, sweep)
	r.Engine.RecallWait = time.Hour
	w := r.Allocated("n1", 1).Queueing(3).Sync()
	waiting := w.Request()
	w.End("s1", coretest.OK()).End("s2", coretest.OK())
	canceled := make(chan error)
	go func() { canceled <- r.Engine.Cancel(r.Ctx, r.ID, "asked") }()
	waiting.Wait = true
	if reply, err := w.Send(waiting); err != nil || !reply.Recall {
		t.Fatalf("the waiting call got %+v, %v", reply, err)
	}
	wantQueue(t, w.Sync())
	w.Sync()
	r.Check(<-canceled)
	r.Want("s2", workflow.Completed, workflow.CauseOK)
	r.Want("s3", workflow.Canceled, workflow.CauseCanceled)
	r.Want("s4", workflow.Canceled)
}

func TestCancelGoesAheadWithoutASilentWorker(t *testing.T) {
	r := coretest.With(t, sweep)
	w := r.Allocated("n1", 1).Queueing(3).Sync()
	r.Check(r.Engine.Cancel(r.Ctx, r.ID, "asked"))
	wantQueue(t, w.End("s1", coretest.OK()).Sync())
	if r.Want("s2", workflow.Canceled, workflow.CauseCanceled); len(w.Stopping) != 1 {
		t.Fatalf("the worker is told to kill %v of %v", w.Stopping, w.Names())
	}
}

func TestAClientCannotTakeOrRemoveAQueuedJob(t *testing.T) {
	r := coretest.With(t, sweep)
	r.Allocated("n1", 1).Queueing(1).Sync()
	id := r.Job("s2").ID
	for _, edit := range []func(*records.Editor) error{
		func(e *records.Editor) error { return e.StartJob(id, 1, 0) },
		func(e *records.Editor) error { return e.ChangeStatus(id, 1, workflow.Ready) },
		func(e *records.Editor) error { _, err := e.DeleteJobs(id); return err },
	} {
		r.WantRefusal(r.Records.Edit(r.Ctx, r.ID, "ada", edit), "in the queue of worker")
	}
}
