package sweeper_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/belay-hpc/belay/daemon/core/coretest"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

func TestAJobTimesOutWithoutItsWorkerAndIsRetriedOnlyOnceItIsDead(t *testing.T) {
	r := rigWith(t, `
name: slow
failure_handlers: [{name: h, rules: [{exit_codes: [152]}]}]
jobs: [{name: a, command: x, timeout: 30s, failure_handler: h}]`)
	r.Skip(time.Second)
	w := r.Allocated("n1", 2).Sync()
	r.Pass(31 * time.Second)
	r.Want("a", workflow.Running)
	r.Pass(5 * time.Second)
	if w.Sync(); len(w.Stopping) != 1 || len(w.Scripts) > 0 {
		t.Fatalf("the worker stops %v, with the scripts %v", w.Stopping, w.Scripts)
	}
	r.ByHand("n2", 1).Sync()
	r.Want("a", workflow.Ready, workflow.CauseTimeout)
	w.End("a", wire.Report{Cause: workflow.CauseCanceled}).Sync()
	r.Want("a", workflow.Running, workflow.CauseTimeout)
}

func TestATimeoutIsLeftToAWorkerThatKeepsCalling(t *testing.T) {
	r := rigWith(t, "name: slow\njobs: [{name: a, command: x, timeout: 30s}]")
	w := r.Allocated("n1", 1).Sync()
	for range 20 {
		r.Pass(4 * time.Second)
		w.Sync()
	}
	w.End("a", coretest.OK()).Sync()
	r.Want("a", workflow.Completed, workflow.CauseOK)
}

func TestAStepOfTheClockTimesNothingOut(t *testing.T) {
	t.Parallel()
	r := coretest.New(t)
	r.Skip(time.Hour)
	r.Submit("name: nap\ntimeout: 50m\njobs: [{name: a, command: x, timeout: 50m}]")
	r.Allocated("n1", 1).Sync()
	r.Pass(time.Second)
	r.Check(r.DB.Write(r.Ctx, func(tx *store.Tx) error { // to the store, a step forward makes every start older
		w, a := r.Workflow(), r.Attempts("a")[0]
		w.StartedAt, a.StartedAt = w.StartedAt-time.Hour.Milliseconds(), a.StartedAt-time.Hour.Milliseconds()
		return errors.Join(store.Update(tx, w, "started_at"), store.Update(tx, &a, "started_at"))
	}))
	r.Pass(time.Minute)
	r.Want("a", workflow.Running)
}

func TestAWorkflowTimesOut(t *testing.T) {
	r := rigWith(t, "name: slow\ntimeout: 1m\njobs: [{name: a, command: x}, {name: b, command: x}]")
	w := r.Allocated("n1", 1).Sync()
	r.Pass(59 * time.Second)
	r.Want("a", workflow.Running)
	w.Sync()
	r.Pass(time.Second)
	r.Want("a", workflow.Canceled, workflow.CauseCanceled)
	r.Want("b", workflow.Canceled)
	if w.Sync(); len(w.Stopping) != 1 || !r.Workflow().IsCanceled {
		t.Errorf("the worker stops %v", w.Stopping)
	}
}

func TestUnmatchedTags(t *testing.T) {
	const tagged = "name: tags\njobs: [{name: busy, command: x, priority: 1}, {name: a, command: x, tags: [gpu], labels: [big]}]\nexecutor: "
	for name, test := range map[string]struct {
		executor string
		set      func(*coretest.Rig)
		missing  string
	}{
		"nothing has them":          {"sim", func(*coretest.Rig) {}, "big, gpu"},
		"the executor has one":      {"sim", func(r *coretest.Rig) { r.Scheduler.Tags = []string{"gpu"} }, "big"},
		"the executor has both":     {"sim", func(r *coretest.Rig) { r.Scheduler.Tags = []string{"gpu", "big"} }, ""},
		"the executor is away":      {"sim", func(r *coretest.Rig) { r.Scheduler.Err = errors.New("no answer") }, ""},
		"a busy worker has them":    {"sim", func(r *coretest.Rig) { r.ByHand("n1", 1, "big", "gpu").Sync() }, ""},
		"no first worker has come":  {"none", func(*coretest.Rig) {}, ""},
		"the first worker lacks it": {"none", func(r *coretest.Rig) { r.ByHand("n1", 1, "big").Sync() }, "gpu"},
		"an allocation is queued": {"none", func(r *coretest.Rig) {
			r.ByHand("n1", 1).Sync()
			r.Scheduler.Tags = []string{"gpu", "big"}
			r.Scheduler.Allocate()
		}, ""},
		"a client claims the jobs": {"none", func(r *coretest.Rig) {
			r.Check(r.DB.Write(r.Ctx, func(tx *store.Tx) error { return store.Insert(tx, &store.Worker{WorkflowID: r.ID, IsActive: true}) }))
		}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			r := rigWith(t, tagged+test.executor)
			test.set(r)
			r.Pass(29 * time.Second)
			r.Want("a", workflow.Ready)
			if r.Pass(time.Second); test.missing == "" {
				r.Want("a", workflow.Ready)
				return
			}
			r.Want("a", workflow.Failed, workflow.CauseUnmatched)
			if a := r.Attempts("a")[0]; a.Detail != "No active worker with required tags to run this step: "+test.missing || a.ReturnCode != -128 {
				t.Errorf("it ends with %d: %s", a.ReturnCode, a.Detail)
			}
		})
	}
}

func TestAJobsOwnWaitCountsTowardsUnmatched(t *testing.T) {
	r := rigWith(t, "name: late\njobs: [{name: a, command: x}, {name: b, command: x, tags: [gpu], depends_on: [a]}]")
	w := r.Allocated("n1", 1).Sync()
	r.Pass(time.Minute)
	w.End("a", coretest.OK()).Sync()
	r.Pass(29 * time.Second)
	r.Want("b", workflow.Ready)
}

func TestOneSweepGetsThroughManyBatchesDespiteAnEarlierError(t *testing.T) {
	r := rigWith(t, oneJob)
	r.Allocated("n1", 1).Sync()
	r.Submit(`{name: many, executor: none, jobs: [{name: "j{i}", command: x, tags: [gpu], parameters: {i: "1:501"}}]}`)
	r.Skip(timeout)
	r.ByHand("n2", 1).Sync()
	r.Scheduler.Err = errors.New("no answer")
	if _, err := r.Sweeper.StaleWorkers(r.Ctx); err == nil {
		t.Fatal("the first phase was to fail")
	}
	r.Sweeper.Sweep(r.Ctx)
	if counts, err := r.Read().Counts(r.ID); err != nil || counts[workflow.Failed] != 501 {
		t.Errorf("the counts are %v (%v)", counts, err)
	}
}

func TestSyncStatusFindsEachKindOfOrphan(t *testing.T) {
	r := rigWith(t, "name: two\njobs: [{name: a, command: x}, {name: b, command: x}, {name: c, command: x}]")
	r.Allocated("n1", 1).Sync().Becomes(sdk.Ended, workflow.CauseWalltime)
	r.Scheduler.Says[r.Scheduler.Allocate()] = sdk.Status{State: sdk.Gone}
	inactive := r.ByHand("n2", 1).Sync()
	r.Check(r.DB.Write(r.Ctx, func(tx *store.Tx) error { return store.Update(tx, &store.Worker{ID: inactive.ID}, "is_active") }))
	r.Allocated("n3", 1).Sync().Becomes(sdk.Unknown, "")
	for _, dryRun := range []bool{true, false} {
		r.Want("a", workflow.Running)
		r.Want("b", workflow.Running)
		found, err := r.Sweeper.SyncStatus(r.Ctx, r.ID, dryRun)
		if r.Check(err); len(found.Allocations) != 2 || len(found.Jobs) != 2 || found.Jobs[0].Cause != workflow.CauseWalltime {
			t.Fatalf("it finds %+v", found)
		}
	}
	r.Want("a", workflow.Terminated, workflow.CauseWalltime)
	r.Want("b", workflow.Failed, workflow.CauseWorkerLost)
	r.Want("c", workflow.Running)

	r.Scheduler.Err = errors.New("no answer")
	found, err := r.Sweeper.SyncStatus(r.Ctx, r.ID, false)
	if r.Check(err); len(found.Jobs) > 0 || !strings.Contains(strings.Join(found.Warnings, ""), "no answer") {
		t.Errorf("it finds %+v", found)
	}
}

func TestAReloadGivesLongReadyJobsTheWholeUnmatchedLimit(t *testing.T) {
	t.Parallel()
	r := coretest.New(t)
	r.Scheduler.Tags = []string{"fast"}
	r.Submit("{name: w, jobs: [{name: a, command: x, tags: [fast]}]}")
	r.Pass(time.Hour)
	r.Scheduler.Tags = nil
	r.Sweeper.NoteReload()
	r.Pass(29 * time.Second)
	r.Want("a", workflow.Ready)
	r.Pass(time.Second)
	r.Want("a", workflow.Failed, workflow.CauseUnmatched)
}
