package engine_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/belay-hpc/belay/daemon/core/coretest"
	"github.com/belay-hpc/belay/daemon/explain"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const sweepFile = `
name: sweep
recovery: {enabled: true}
resource_requirements: [{name: small, num_cpus: 1, memory: 4g, runtime: PT1H}]
failure_handlers: [{name: h, rules: [{exit_codes: [1]}]}]
jobs:
  - {name: "s{i}", command: x, resource_requirements: small, failure_handler: h, priority: 1, parameters: {i: "1:9"}}
  - {name: other, command: x, resource_requirements: small}`

var oom = wire.Report{Cause: workflow.CauseOOM}

func wantMemory(r *coretest.Rig, want workflow.Memory, names ...string) {
	r.T.Helper()
	for _, name := range names {
		if got := r.Needs(name).Memory; got != want {
			r.T.Fatalf("%s has %s, want %s", name, got, want)
		}
	}
}

func TestMemoryIsRaisedJobByJobUpToTheExecutorsCeiling(t *testing.T) {
	r := coretest.With(t, sweepFile)
	r.Scheduler.MaxMemory = 7 * workflow.GiB
	w := r.Allocated("n1", 1).Sync().End("s1", oom).Sync()
	wantMemory(r, 6*workflow.GiB, "s1")
	wantMemory(r, 4*workflow.GiB, "s2")
	w.End("s1", oom).Sync().End("s1", oom).Sync()
	r.Want("s1", workflow.Failed, workflow.CauseOOM, workflow.CauseOOM, workflow.CauseOOM)
	if reason := r.Attempts("s1")[2].Reason; !strings.Contains(reason, "ceiling of 7 GiB") {
		t.Errorf("the reason is %q", reason)
	}
}

func TestWorkersStartedByHandSetTheCeiling(t *testing.T) {
	r := coretest.With(t, sweepFile+"\nexecutor: none")
	w := r.ByHand("n1", 1)
	w.Hello.Capacity.Memory = 5 * workflow.GiB
	w.Sync().End("s1", oom).Sync()
	wantMemory(r, 5*workflow.GiB, "s1")
}

func TestSiblingsLearnFromThreeSuccesses(t *testing.T) {
	r := coretest.With(t, sweepFile)
	w := r.Allocated("n1", 1).Sync()
	w.End("s1", oom).Sync().End("s1", coretest.OK()).Sync()
	w.End("s2", oom).Sync().End("s2", coretest.Exit(2)).Sync() // more memory did not help this one
	w.End("s3", oom).Sync().End("s3", oom).Sync().End("s3", coretest.OK()).Sync()
	w.End("s4", oom).Sync()
	r.Allocated("n2", 1).Sync()
	wantMemory(r, 4*workflow.GiB, "s6")
	w.End("s4", coretest.OK()).Sync()
	wantMemory(r, 9*workflow.GiB, "s6", "s9")
	wantMemory(r, 4*workflow.GiB, "s5", "other") // one has started, and one is no sibling
	if events := r.Events("siblings_raised"); len(events) != 1 || !strings.Contains(events[0], "4 jobs not yet started will begin with 9 GiB") {
		t.Errorf("the events are %q", events)
	}
}

func TestSiblingsLearnRuntime(t *testing.T) {
	r := coretest.With(t, sweepFile)
	w := r.Allocated("n1", 1).Sync()
	for _, name := range []string{"s1", "s2", "s3"} {
		w.End(name, wire.Report{Cause: workflow.CauseWalltime, Seconds: 3600}).Sync().End(name, coretest.OK()).Sync()
	}
	if needs := r.Needs("s4"); needs.Runtime.Std() != 90*time.Minute || needs.Memory != 4*workflow.GiB {
		t.Errorf("a sibling begins with %+v", needs)
	}
}

func TestPreemptionLeavesTheHandlersBudgetAlone(t *testing.T) {
	r := coretest.With(t, sweepFile)
	for range 4 {
		r.Allocated("n1", 1).Sync().Becomes(sdk.Ended, workflow.CausePreempted)
		r.Pass(time.Minute)
	}
	r.Allocated("n1", 1).Sync().End("s1", coretest.Exit(1)).Sync().End("s1", coretest.Exit(1)).Sync()
	r.Want("s1", workflow.Running, append(slices.Repeat([]workflow.Cause{workflow.CausePreempted}, 4), workflow.CauseExit, workflow.CauseExit)...)
	wantMemory(r, 4*workflow.GiB, "s1")
}

func TestAnAllocationsOOMIsChargedToTheJobThatCausedIt(t *testing.T) {
	r := coretest.With(t, sweepFile)
	w := r.Allocated("n1", 2).Sync()
	w.Leaving = true
	w.End("s2", wire.Report{Cause: workflow.CauseExit, ExitCode: 137, Suspect: true}).Sync().Becomes(sdk.Ended, workflow.CauseOOM)
	r.Pass(0)
	r.Want("s1", workflow.Ready, workflow.CauseWorkerLost)
	r.Want("s2", workflow.Ready, workflow.CauseOOM)
	wantMemory(r, 4*workflow.GiB, "s1")

	// With no evidence, it is the job that was there the last time too.
	r.Allocated("n1", 3).Sync().Becomes(sdk.Ended, workflow.CauseOOM)
	r.Pass(0)
	wantMemory(r, 6*workflow.GiB, "s1", "s2")
	wantMemory(r, 4*workflow.GiB, "s3")
}

func TestAnUnmeasuredOOMIsNotRaisedFromThePlaceholder(t *testing.T) {
	r := coretest.With(t, `{name: bare, recovery: {enabled: true}, jobs: [{name: a, command: x}]}`)
	r.Allocated("n1", 16).Sync().Becomes(sdk.Ended, workflow.CauseOOM)
	r.Pass(0)
	wantMemory(r, 6*workflow.GiB, "a")
}

func finishAll(w *coretest.Worker, report wire.Report) {
	for _, name := range w.Names() {
		w.End(name, report)
	}
	w.Sync()
}

func TestABlackHoleIsAvoidedAndThenSetAside(t *testing.T) {
	r := coretest.With(t, sweepFile)
	good, bad := r.Allocated("good", 3).Sync(), r.ByHand("bad", 3).Sync()
	finishAll(bad, coretest.Exit(1))
	if !slices.Equal(bad.Names(), []string{"s7", "s8", "s9"}) {
		t.Fatalf("the bad node takes %v, and should leave its own retries to the other", bad.Names())
	}
	finishAll(good, coretest.OK())
	finishAll(good, coretest.OK())
	if hosts := r.Workflow().HostsSetAside(r.Now().UnixMilli()); !slices.Equal(hosts, []string{"bad"}) || len(r.Events("node_set_aside")) != 1 {
		t.Fatalf("%v are set aside, with the events %q", hosts, r.Events("node_set_aside"))
	}
	if notices := explain.NodeNotices(r.Workflow(), r.Now()); len(notices) != 1 || !strings.Contains(notices[0], "succeeded elsewhere") {
		t.Errorf("the notices are %q", notices)
	}
	r.Restart()
	if finishAll(bad, coretest.Exit(1)); len(bad.Running) > 0 {
		t.Fatalf("a node that is set aside takes %v", bad.Names())
	}
	if allocated := r.Allocated("bad", 1).Sync(); !allocated.Exit {
		t.Error("an allocation on the node stays, and stands in the way of one elsewhere")
	}
	r.Skip(10 * time.Minute)
	good.Sync()
	if bad.Sync(); len(bad.Running) == 0 {
		t.Error("the node is not used again when its time is up")
	}
	if r.Pass(0); len(r.Events("node_restored")) != 1 {
		t.Error("its return is not told")
	}
}

func TestANodeIsTakenBackWhenItIsTheLast(t *testing.T) {
	r := coretest.With(t, strings.Replace(sweepFile, "1:9", "1:40", 1)+"\nexecutor: none")
	good, bad := r.ByHand("good", 1).Sync(), r.ByHand("bad", 1).Sync()
	finishAll(good, coretest.OK())
	for range 5 {
		finishAll(bad, coretest.Exit(2))
	}
	if len(bad.Running) > 0 {
		t.Fatal("a node fails sibling after sibling of jobs that succeed elsewhere, and is not set aside")
	}
	good.Leaving = true
	finishAll(good, coretest.OK())
	if r.Pass(time.Second); len(bad.Sync().Running) == 0 {
		t.Error("the only node stays set aside")
	}
}

func TestNodesAreNotBlamedWithoutProof(t *testing.T) {
	for name, play := range map[string]func(*coretest.Rig){
		"it is the only one": func(r *coretest.Rig) {
			gone, only := r.ByHand("gone", 1).Sync(), r.ByHand("only", 9).Sync()
			gone.Leaving = true
			finishAll(gone, coretest.OK())
			finishAll(only, coretest.Exit(2))
		},
		"jobs fail everywhere": func(r *coretest.Rig) {
			workers := []*coretest.Worker{r.ByHand("n1", 1).Sync(), r.ByHand("n2", 1).Sync()}
			for i := range 30 {
				finishAll(workers[i%2], coretest.Exit(1))
			}
		},
		"they ran for a while": func(r *coretest.Rig) {
			good, slow := r.ByHand("n1", 1).Sync(), r.ByHand("n2", 8).Sync()
			finishAll(good, coretest.OK())
			finishAll(slow, wire.Report{Cause: workflow.CauseExit, ExitCode: 2, Seconds: 60})
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := coretest.With(t, sweepFile)
			if play(r); len(r.Events("node_set_aside")) > 0 || len(r.Events("job_failed")) < 8 {
				t.Errorf("%q after %d failures", r.Events("node_set_aside"), len(r.Events("job_failed")))
			}
		})
	}
}

func TestRecoverPlansWhatItThenDoes(t *testing.T) {
	r := coretest.With(t, strings.Replace(sweepFile, "true", "false", 1))
	w := r.Allocated("n1", 3).Sync()
	w.Leaving = true
	w.End("s1", oom).End("s2", coretest.Exit(2)).Sync().Becomes(sdk.Ended, workflow.CauseNodeFail)
	var plans []string
	for _, dryRun := range []bool{true, false} {
		r.Want("s3", workflow.Running)
		orphans, err := r.Sweeper.SyncStatus(r.Ctx, r.ID, dryRun)
		r.Check(err)
		plan, err := r.Planner.Recover(r.Ctx, r.ID, wire.RecoverRequest{DryRun: dryRun, MemoryMultiplier: 2}, *orphans, "ada")
		r.Check(err)
		plans = append(plans, fmt.Sprint(plan.Jobs))
	}
	if plans[0] != plans[1] {
		t.Errorf("it planned %s\nand did %s", plans[0], plans[1])
	}
	wantMemory(r, 8*workflow.GiB, "s1")
	r.Want("s1", workflow.Ready, workflow.CauseOOM)
	r.Want("s2", workflow.Failed, workflow.CauseExit)
	r.Want("s3", workflow.Ready, workflow.CauseNodeFail)
}
