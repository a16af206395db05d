package records_test

import (
	"strings"
	"testing"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/automation"
	"github.com/belay-hpc/belay/daemon/core/coretest"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/daemon/records"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func claim(r *coretest.Rig, request records.Claim) (ids []int64, reason string) {
	r.Check(r.Records.Annotate(r.Ctx, r.ID, "ada", func(e *records.Editor) (err error) {
		ids, reason, err = e.Claim(request)
		return err
	}))
	return ids, reason
}

func wantNone(r *coretest.Rig, request records.Claim, why string) {
	r.T.Helper()
	if ids, reason := claim(r, request); len(ids) > 0 || !strings.Contains(reason, why) {
		r.T.Fatalf("the claim gives %v and the reason %q, want none and %q", ids, reason, why)
	}
}

func reset(r *coretest.Rig) {
	_, _, err := r.Planner.ResetJobs(r.Ctx, r.ID, plan.Reset{Force: true})
	r.Check(err)
	r.Check(r.Records.Edit(r.Ctx, r.ID, "ada", func(e *records.Editor) error { return e.Initialize(records.Initialization{}) }))
}

// oldRun gives a rig whose workflow is a scheduled run that has ended, and is ready again without a start.
// fire has the schedule's time come, and returns its latest run.
func oldRun(t *testing.T) (r *coretest.Rig, fire func() int64) {
	t.Parallel()
	r = coretest.New(t)
	s, err := (&automation.Scheduler{Automation: r.Automation}).Add(r.Ctx, auth.OwnerName(), wire.NewSchedule{
		Cron: "@hourly", TimeZone: "UTC", Start: wire.Start{Launch: workflow.Launch{Dir: r.Dir, Executor: coretest.Executor}},
		Bundle: spec.Bundle{Main: "flow.yaml", Files: map[string]string{"flow.yaml": "{name: w, jobs: [{name: a, command: x}]}"}},
	})
	r.Check(err)
	fire = func() int64 {
		r.Check(r.Automation.RunSchedule(r.Ctx, s.ID))
		row, err := r.Read().Schedule(s.ID)
		r.Check(err)
		return row.LastWorkflowID
	}
	r.ID = fire()
	r.ByHand("n1", 1).Sync().End("a", coretest.OK()).Sync()
	reset(r)
	return r, fire
}

func success(r *coretest.Rig) func(*records.Editor) error {
	id := r.Job("a").ID
	return func(e *records.Editor) error {
		return e.Complete(&wire.Completion{JobID: id, RunID: 1, Status: workflow.Completed, Result: wire.Result{WorkflowID: r.ID, JobID: id, RunID: 1}})
	}
}

func TestNoClientStartsAJobOfAScheduledRunBesideAnother(t *testing.T) {
	const rule = "never overlap"
	r, fire := oldRun(t)
	newer, id := fire(), r.Job("a").ID
	wantNone(r, records.Claim{Limit: 1}, rule)
	for _, edit := range []func(*records.Editor) error{
		func(e *records.Editor) error { return e.ChangeStatus(id, 1, workflow.Pending) },
		func(e *records.Editor) error { return e.ChangeStatus(id, 1, workflow.Running) },
		success(r),
	} {
		r.WantRefusal(r.Records.Edit(r.Ctx, r.ID, "ada", edit), rule)
	}
	r.Check(r.Engine.Cancel(r.Ctx, newer, ""))
	if ids, reason := claim(r, records.Claim{Limit: 1}); len(ids) != 1 {
		t.Fatalf("after the newer run's end: %s", reason)
	}
}

func TestAScheduleWaitsForTheJobsThatAClientHas(t *testing.T) {
	r, fire := oldRun(t)
	id := r.Job("a").ID
	if claim(r, records.Claim{Limit: 1}); fire() != r.ID {
		t.Fatal("a run began beside a claimed job")
	}
	r.Check(r.Records.Edit(r.Ctx, r.ID, "ada", func(e *records.Editor) error { return e.StartJob(id, 1, 0) }))
	if fire() != r.ID {
		t.Fatal("a run began beside a running job")
	}
	if r.Check(r.Records.Edit(r.Ctx, r.ID, "ada", success(r))); fire() == r.ID {
		t.Fatal("no run began after the job's end")
	}
}

func TestAnEmptyClaimSaysWhy(t *testing.T) {
	const unsuited = "no ready job suits"
	tooSmall := records.Claim{Limit: 1, Room: &wire.NodeResources{Nodes: 1}}
	t.Run("leased", func(t *testing.T) {
		r := coretest.With(t, `{name: w, jobs: [{name: "s{i}", command: x, parameters: {i: "1:3"}}, {name: tagged, command: x, tags: [gpu]}]}`)
		r.Allocated("n1", 1).Leasing(4).Sync()
		wantNone(r, records.Claim{Limit: 1}, "2 jobs leased to belay's own workers")
		wantNone(r, tooSmall, unsuited)
		wantNone(r, records.Claim{Labels: []string{"gpu"}}, "limit is 0")
	})
	t.Run("stopping", func(t *testing.T) {
		r := coretest.With(t, `{name: w, jobs: [{name: a, command: x}]}`)
		r.Allocated("n1", 1).Sync()
		reset(r)
		wantNone(r, records.Claim{Limit: 1}, "1 job whose last attempt was told to stop")
		wantNone(r, tooSmall, unsuited)
	})
}
