package dispatch_test

import (
	"encoding/json"
	"errors"
	"os"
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

func wantLeases(t *testing.T, w *coretest.Worker, names ...string) {
	t.Helper()
	if !slices.Equal(w.Leased(), names) {
		t.Fatalf("it has leases of %v, want %v", w.Leased(), names)
	}
}

func wantRunning(t *testing.T, w *coretest.Worker, names ...string) {
	t.Helper()
	if !slices.Equal(w.Names(), names) {
		t.Fatalf("the worker on %s runs %v, want %v", w.Hello.Hostname, w.Names(), names)
	}
}

func TestALeaseIsNoAttemptUntilItsWorkerStartsIt(t *testing.T) {
	r := coretest.With(t, sweep)
	w := r.Allocated("n1", 1).Leasing(3).Sync()
	wantLeases(t, w, "s2", "s3", "s4")
	if r.Want("s2", workflow.Ready); len(r.Attempts("s2")) > 0 {
		t.Fatalf("s2 has the attempts %v", r.Attempts("s2"))
	}
	wantRunning(t, r.Allocated("n2", 1).Sync(), "s5")
	w.End("s1", coretest.OK()).End("s2", coretest.Exit(1))
	wantRunning(t, w) // the place of a failure waits for the daemon's word
	wantRunning(t, w.Sync(), "s3")
	w.Sync()
	r.Want("s1", workflow.Completed, workflow.CauseOK)
	r.Want("s2", workflow.Failed, workflow.CauseExit)
	r.Want("s3", workflow.Running)
	wantLeases(t, w, "s4", "s6")
}

func TestLeasesThatAreGivenUpOrNeverArriveAreFreed(t *testing.T) {
	r := coretest.With(t, sweep)
	w := r.Allocated("n1", 1).Leasing(3).Sync()
	w.Leases = nil
	_, err := w.Send(w.Request())
	r.Check(err)
	wantLeases(t, w.Sync(), "s2", "s3", "s4")
	w.Leases, w.MaxLeases = nil, 0
	w.Sync()
	wantRunning(t, r.Allocated("n2", 2).Sync(), "s2", "s3")
}

func TestLeasesFollowTheLineWhateverTheMix(t *testing.T) {
	r := coretest.With(t, `{name: w, resource_requirements: [{name: r1, num_cpus: 1, memory: 1g}, {name: r2, num_cpus: 1, memory: 2g}, {name: r3, num_cpus: 1, memory: 3g}],
  actions: [{trigger_type: on_workflow_complete, action_type: run_commands, commands: [x]}],
  failure_handlers: [{name: h, rules: [{exit_codes: [1], recovery_script: mend}]}],
  jobs: [{name: "s{i}", command: x, resource_requirements: "r{i}", parameters: {i: "1:3"}}, {name: urgent, command: x, priority: 1, failure_handler: h}]}`)
	w := r.ByHand("n1", 1)
	w.IsFar = true
	wantLeases(t, w.Leasing(3).Sync(), "s1", "s2", "s3")
	if w.End("urgent", coretest.Exit(1)).Sync(); len(w.Scripts) != 1 || len(w.Running)+len(w.Leases) > 0 {
		t.Fatalf("beside %d recovery scripts it runs %v and may start %v", len(w.Scripts), w.Names(), w.Leased())
	}
}

func TestWorkflowsTakeTurnsAtLeases(t *testing.T) {
	r := coretest.With(t, sweep)
	w := r.Pooled("n1", 1).Leasing(2).Sync()
	wantLeases(t, w, "s2", "s3")
	r.Submit(chain)
	wantLeases(t, w.Sync()) // a workflow with nothing running does not wait behind them
	wantLeases(t, w.Sync())
	wantRunning(t, w.End("s1", coretest.OK()).Sync(), "a")
	wantLeases(t, w, "b", "c")
	wantRunning(t, w.End("a", coretest.OK()).Sync().End("b", coretest.OK()).End("c", coretest.OK()).Sync(), "s2")
}

func TestLongJobsTakeNoMoreThanTheirShareFromASweep(t *testing.T) {
	r := coretest.With(t, `{name: sweep, jobs: [{name: "s{i}", command: x, parameters: {i: "1:99"}}]}`)
	w := r.Pooled("n1", 4).Leasing(8).Sync()
	r.Submit(`{name: long, jobs: [{name: "long{i}", command: x, parameters: {i: "1:9"}}]}`)
	for range 6 {
		for _, name := range w.Sync().Sync().Names() {
			if name[0] == 's' {
				w.End(name, wire.Report{Cause: workflow.CauseOK, Seconds: 0.001})
			}
		}
	}
	if names := w.Sync().Names(); len(names) != 4 || names[1] != "long2" || names[2][0] != 's' {
		t.Fatalf("it runs %v", names)
	}
}

func TestALowerLimitTakesLeasesBack(t *testing.T) {
	r := coretest.With(t, sweep)
	w := r.Allocated("n1", 2).Leasing(2).Sync()
	r.Check(r.Planner.Start(r.Ctx, r.ID, wire.Start{Launch: workflow.Launch{MaxParallelJobs: 1}}))
	wantLeases(t, w.Sync().Sync())
}

func TestAJobOfHigherPriorityDoesNotWaitBehindLeases(t *testing.T) {
	r := coretest.With(t, `{name: w, jobs: [`+sweepJobs+`, {name: urgent, command: x, priority: 9, depends_on: [s1]}]}`)
	w := r.Allocated("n1", 1).Leasing(3).Sync()
	wantLeases(t, w.End("s1", coretest.OK()).Sync().Sync(), "urgent", "s3", "s4")
}

func TestAJobThatIsKnownToBeLongGetsNoLease(t *testing.T) {
	r := coretest.With(t, sweep)
	w := r.Allocated("n1", 1).Sync().End("s1", wire.Report{Cause: workflow.CauseOK, Seconds: 3600})
	wantLeases(t, w.Leasing(3).Sync())
}

func TestOnlyAChainIsLeasedBeforeItIsReady(t *testing.T) {
	const a = `{name: a, command: x}, `
	for name, file := range map[string]string{
		"a fork":    `jobs: [` + a + `{name: b, command: x, depends_on: [a]}, {name: c, command: x, depends_on: [a]}]`,
		"a join":    `jobs: [` + a + `{name: far, command: x, tags: [far]}, {name: b, command: x, depends_on: [a, far]}]`,
		"elsewhere": `jobs: [` + a + `{name: b, command: x, depends_on: [a], tags: [far]}]`,
		"too large": `resource_requirements: [{name: r, num_cpus: 2, memory: 1g}], jobs: [` + a + `{name: b, command: x, depends_on: [a], resource_requirements: r}]`,
		"an action": `jobs: [` + a + `{name: b, command: x, depends_on: [a]}], actions: [{trigger_type: on_jobs_complete, jobs: [a], action_type: run_commands, commands: [x]}]`,
	} {
		t.Run(name, func(t *testing.T) {
			w := coretest.With(t, "{name: w, "+file+"}").Allocated("n1", 1).Leasing(3).Sync()
			wantLeases(t, w)
			wantRunning(t, w, "a")
		})
	}
}

func TestAWorkerGetsNoLeaseWithoutAJournalThatTheDaemonReads(t *testing.T) {
	for name, spoil := range map[string]func(*coretest.Rig, string) error{
		"it is not there": func(_ *coretest.Rig, path string) error { return os.Remove(path) },
		"it is another's": func(_ *coretest.Rig, path string) error { return os.WriteFile(path, []byte("0 {}\n"), 0o600) },
		"leases are off":  func(r *coretest.Rig, _ string) error { r.Config.Worker.ShortJobSecs = 0; return nil },
	} {
		t.Run(name, func(t *testing.T) {
			r := coretest.With(t, sweep)
			w := r.Allocated("n1", 1).Leasing(3)
			r.Check(spoil(r, w.JournalPath(r.ID)))
			wantLeases(t, w.Sync())
			wantRunning(t, w, "s1")
		})
	}
}

func TestALeaseTakesNoParallelSlot(t *testing.T) {
	r := coretest.With(t, sweep)
	r.Check(r.Planner.Start(r.Ctx, r.ID, wire.Start{Launch: workflow.Launch{MaxParallelJobs: 2}}))
	w := r.Allocated("n1", 4).Leasing(2).Sync()
	wantRunning(t, w.End("s1", coretest.OK()).Sync(), "s2", "s3")
	wantRunning(t, r.Allocated("n2", 4).Leasing(2).Sync())
	wantLeases(t, w, "s4", "s5")
}

func TestAChainIsLeasedAndRecordedInOrder(t *testing.T) {
	r := coretest.With(t, chain)
	w := r.Allocated("n1", 2).Leasing(2).Sync()
	wantLeases(t, w, "b", "c")
	r.Skip(time.Minute)
	ended := r.Now().Add(-time.Second).UnixMilli()
	w.End("a", coretest.OK()).End("b", wire.Report{Cause: workflow.CauseOK, Seconds: 0.25, EndedAt: ended}).Sync()
	wantLeases(t, w, "d")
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

func TestAFailureCancelsTheLeasedRestOfItsChain(t *testing.T) {
	r := coretest.With(t, chain)
	r.Allocated("n1", 1).Leasing(2).Sync().End("a", coretest.Exit(1)).Sync()
	for _, name := range []string{"b", "c", "d"} {
		r.Want(name, workflow.Canceled)
	}
}

func TestADeadWorkersJournalSaysWhatRan(t *testing.T) {
	ready, lost := workflow.Ready, workflow.Failed
	for name, c := range map[string]struct {
		isFar, isByHand bool
		befall          func(*coretest.Rig, *coretest.Worker)
		// s3 had started, and s4 is under the mark.
		s4, s5 workflow.Status
	}{
		"on the daemon's host":     {s4: ready, s5: ready},
		"after a reboot":           {befall: func(r *coretest.Rig, _ *coretest.Worker) { r.Reboot() }, s4: lost, s5: ready},
		"on another node":          {isFar: true, s4: lost, s5: ready},
		"started by hand":          {isByHand: true, befall: func(_ *coretest.Rig, w *coretest.Worker) { w.Die() }, s4: ready, s5: ready},
		"started by hand, frozen":  {isByHand: true, s4: lost, s5: lost},
		"started by hand, far off": {isByHand: true, isFar: true, befall: func(_ *coretest.Rig, w *coretest.Worker) { w.Die() }, s4: lost, s5: lost},
		"damaged": {s4: lost, s5: lost, befall: func(r *coretest.Rig, w *coretest.Worker) {
			text, err := os.ReadFile(w.JournalPath(r.ID))
			r.Check(errors.Join(err, os.WriteFile(w.JournalPath(r.ID), append(text, "\x00\n"...), 0o600)))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			r := coretest.With(t, sweep)
			w := r.ByHand("n1", 1)
			if !c.isByHand {
				w = r.Allocated("n1", 1)
			}
			w.IsFar = c.isFar
			defer w.Die() // or the collector would close its journal, and free the lock
			w.Leasing(4).Sync().End("s1", coretest.OK()).End("s2", coretest.OK()).Becomes(sdk.Ended, "")
			if r.Restart(); c.befall != nil {
				c.befall(r, w)
			}
			r.Pass(time.Hour)
			r.Want("s1", workflow.Completed, workflow.CauseOK)
			r.Want("s2", workflow.Completed, workflow.CauseOK)
			r.Want("s3", workflow.Failed, workflow.CauseWorkerLost)
			if r.Job("s4").Status != c.s4 || r.Job("s5").Status != c.s5 || r.Job("s6").Status != ready {
				t.Fatalf("s4 to s6 are %s, %s and %s", r.Job("s4").Status, r.Job("s5").Status, r.Job("s6").Status)
			}
			if c.s4 == lost && !strings.Contains(r.Attempts("s4")[0].Detail, "may not have started") {
				t.Errorf("the detail is %q", r.Attempts("s4")[0].Detail)
			}
		})
	}
}

func TestANodesDeathCostsAChainOneJob(t *testing.T) {
	r := coretest.With(t, `{name: w, recovery: {enabled: true}, `+chain[len("{name: chain, "):])
	w := r.Allocated("n1", 1)
	w.IsFar = true
	w.Leasing(3).Sync().End("a", coretest.OK()).Becomes(sdk.Ended, workflow.CauseNodeFail)
	r.Pass(time.Second)
	r.Want("b", workflow.Ready, workflow.CauseNodeFail)
	if r.Want("c", workflow.Blocked); len(r.Attempts("c")) > 0 {
		t.Fatalf("c has the attempts %v", r.Attempts("c"))
	}
}

func TestLeasesOutlastARestartOfTheDaemon(t *testing.T) {
	r := coretest.With(t, sweep)
	w := r.Allocated("n1", 1).Leasing(3).Sync()
	r.Restart()
	wantRunning(t, r.Allocated("n2", 1).Sync(), "s5")
	wantRunning(t, w.End("s1", coretest.OK()).End("s2", coretest.OK()).Sync(), "s3")
	r.Want("s2", workflow.Completed, workflow.CauseOK)
}

// answerRecall has the worker hand back its leases to a change that has been begun.
func answerRecall(t *testing.T, w *coretest.Worker) {
	t.Helper()
	for {
		waiting := w.Request()
		waiting.Wait = true
		reply, err := w.Send(waiting)
		if err != nil {
			t.Fatal(err)
		}
		if reply.Recall {
			break
		}
	}
	w.Leases, w.MaxLeases = nil, 0
	w.Sync()
}

func TestCancelWaitsToHearWhatTheLeasesHaveDone(t *testing.T) {
	r := coretest.With(t, sweep)
	r.Engine.RecallWait = time.Hour
	w := r.Allocated("n1", 1).Leasing(3).Sync().End("s1", coretest.OK()).End("s2", coretest.OK())
	w.MaxLeases = 0
	canceled := make(chan error)
	go func() { canceled <- r.Engine.Cancel(r.Ctx, r.ID, "asked") }()
	answerRecall(t, w)
	r.Check(<-canceled)
	r.Want("s2", workflow.Completed, workflow.CauseOK)
	r.Want("s3", workflow.Canceled, workflow.CauseCanceled)
	if r.Want("s4", workflow.Canceled); len(r.Attempts("s4")) > 0 {
		t.Fatalf("s4 has the attempts %v", r.Attempts("s4"))
	}
}

func TestCancelGoesAheadWithoutASilentWorker(t *testing.T) {
	r := coretest.With(t, sweep)
	w := r.Allocated("n1", 1).Leasing(3).Sync()
	r.Check(r.Engine.Cancel(r.Ctx, r.ID, "asked"))
	wantLeases(t, w.End("s1", coretest.OK()).Sync())
	if r.Want("s2", workflow.Canceled, workflow.CauseCanceled); len(w.Stopping) != 1 {
		t.Fatalf("the worker is told to kill %v of %v", w.Stopping, w.Names())
	}
}

func TestAnEditTakesLeasesBackOrIsRefused(t *testing.T) {
	r := coretest.With(t, chain)
	w := r.Allocated("n1", 1).Leasing(1).Sync()
	id := r.Job("b").ID
	edit := func() error {
		return r.Records.Edit(r.Ctx, r.ID, "ada", func(e *records.Editor) error { return e.ChangeCommand(id, "new") })
	}
	r.WantRefusal(edit(), "does not answer; nothing was changed")
	r.WantRefusal(r.Planner.Resize(r.Ctx, id, wire.Resize{CPUs: 2}, "ada"), "does not answer")

	r.Engine.RecallWait, w.MaxLeases = time.Hour, 0
	edited := make(chan error)
	go func() { edited <- edit() }()
	answerRecall(t, w)
	r.Check(<-edited)
	for _, a := range w.End("a", coretest.OK()).Sync().Running {
		if a.Command != "new" {
			t.Fatalf("%s runs %q", a.Name, a.Command)
		}
	}
	wantRunning(t, w, "b")
}

func TestASilentWorkerHoldsUpNoOtherWorkflowsEdit(t *testing.T) {
	r := coretest.With(t, sweep)
	r.Allocated("n1", 1).Leasing(3).Sync()
	r.Submit(chain)
	id := r.Job("b").ID
	r.Check(r.Records.Edit(r.Ctx, r.ID, "ada", func(e *records.Editor) error { return e.ChangeCommand(id, "new") }))
}

func TestAClientIsNotGivenALeasedJob(t *testing.T) {
	r := coretest.With(t, sweep)
	r.Allocated("n1", 1).Leasing(4).Sync()
	var ids []int64
	r.Check(r.Records.Annotate(r.Ctx, r.ID, "ada", func(e *records.Editor) (err error) {
		ids, _, err = e.Claim(records.Claim{Limit: 9})
		return err
	}))
	if !slices.Equal(ids, []int64{r.Job("s6").ID}) {
		t.Fatalf("it has claimed %v", ids)
	}
}
