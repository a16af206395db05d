package core_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/belay-hpc/belay/daemon/core/coretest"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/daemon/records"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// stages has a fan, a barrier, a chain, files, and a job that runs whatever became of its blocker.
const stages = `{name: stages, enable_ro_crate: true, resource_requirements: [{name: small, num_cpus: 1, memory: 1g}],
  failure_handlers: [{name: h, rules: [{exit_codes: [9]}]}],
  actions: [{trigger_type: on_jobs_complete, action_type: run_commands, job_name_regexes: ["^[ab]"], commands: [after]}],
  files: [{name: in, path: in.txt}, {name: mid, path: mid.txt}], jobs: [
  {name: root, command: x, input_files: [in], output_files: [mid]},
  {name: "a{i}", command: x, input_files: [mid], resource_requirements: small, parameters: {i: "1:4"}},
  {name: "b{i}", command: x, depends_on_regexes: ["^a"], parameters: {i: "1:4"}},
  {name: tidy, command: x, depends_on: [root], cancel_on_blocking_job_failure: false},
  {name: last, command: x, depends_on: [tidy], failure_handler: h}]}`

// runWith has a worker end every job that it is given, the root with the report.
func runWith(root wire.Report) func(*coretest.Rig, *coretest.Worker) {
	return func(r *coretest.Rig, w *coretest.Worker) {
		for len(w.Running)+len(w.Scripts) > 0 {
			for key, a := range w.Running {
				report := coretest.OK()
				if a.Name == "root" {
					report = root
				}
				report.Key = key
				w.Report(report)
			}
			w.EndScripts().Sync()
			r.Settle()
			w.Sync()
		}
	}
}

func edit(change func(*records.Editor) error) func(context.Context, *coretest.Rig) error {
	return func(ctx context.Context, r *coretest.Rig) error { return r.Records.Interrupt(ctx, r.ID, "ada", change) }
}

func resetAll(ctx context.Context, r *coretest.Rig) error {
	_, _, err := r.Planner.ResetJobs(ctx, r.ID, plan.Reset{Force: true})
	return err
}

// readerOfMid is a job that has yet to be made to wait for the root.
var readerOfMid = wire.Job{Name: "new", Command: "x", InputFileIDs: []int64{2}}

// createStages adds jobs that write a file each, and jobs that read all of those.
func createStages(r *coretest.Rig, _ *coretest.Worker) {
	files, inputs := make([]wire.File, 9), []int64{3, 4, 5, 6, 7, 8, 9, 10, 11}
	var jobs []wire.Job
	for _, id := range inputs {
		jobs = append(jobs, wire.Job{Name: fmt.Sprint("make", id), Command: "x", OutputFileIDs: []int64{id}})
	}
	for i := range 3 {
		jobs = append(jobs, wire.Job{Name: fmt.Sprint("use", i), Command: "x", InputFileIDs: inputs})
	}
	r.Check(edit(func(e *records.Editor) error {
		return records.Add(e, files, func(f *wire.File, id int64) { f.ID, f.WorkflowID = id, r.ID })
	})(r.Ctx, r))
	r.Check(edit(func(e *records.Editor) error { return e.CreateJobs(jobs) })(r.Ctx, r))
}

var largeChanges = map[string]struct {
	prepare func(*coretest.Rig, *coretest.Worker)
	change  func(context.Context, *coretest.Rig) error
}{
	"cancel":              {change: func(ctx context.Context, r *coretest.Rig) error { return r.Engine.Cancel(ctx, r.ID, "asked") }},
	"reset":               {change: resetAll},
	"reset after the end": {runWith(coretest.OK()), resetAll},
	"start": {
		func(r *coretest.Rig, _ *coretest.Worker) {
			r.Check(resetAll(r.Ctx, r))
			r.Check(edit(func(e *records.Editor) error { return e.CreateJobs([]wire.Job{readerOfMid}) })(r.Ctx, r))
		},
		func(ctx context.Context, r *coretest.Rig) error { return r.Planner.Start(ctx, r.ID, wire.Start{}) },
	},
	"initialize": {
		runWith(wire.Report{Cause: workflow.CauseWalltime}),
		edit(func(e *records.Editor) error { return e.Initialize(records.Initialization{ClearEphemeral: true}) }),
	},
	"recover": {runWith(coretest.Exit(1)), func(ctx context.Context, r *coretest.Rig) error {
		_, err := r.Planner.Recover(ctx, r.ID, wire.RecoverRequest{RetryUnknown: true}, wire.Orphans{}, "ada")
		return err
	}},
	"retry": {runWith(coretest.Exit(1)), func(ctx context.Context, r *coretest.Rig) error { return r.Planner.Retry(ctx, 1, 1, new(9), "ada") }},
	"reinitialize": {runWith(coretest.OK()), func(ctx context.Context, r *coretest.Rig) error {
		return r.Planner.Rerun(ctx, r.ID, "ada", false, func(e *plan.Rerun) error {
			_, err := e.Reinitialize(wire.FileStats{Files: []wire.FileStat{{ID: 1, Exists: true, Mtime: new(2e9)}}}, false)
			return err
		})
	}},
	"resume": {runWith(coretest.OK()), func(ctx context.Context, r *coretest.Rig) error {
		_, err := resumeWith(ctx, r, strings.NewReplacer(`"1:4"`, `"2:6"`, "name: tidy, command: x", "name: tidy, command: y", "memory: 1g", "memory: 2g").Replace(stages))
		return err
	}},
	"repeat": {runWith(coretest.Exit(1)), func(ctx context.Context, r *coretest.Rig) error {
		_, err := r.Planner.Repeat(ctx, r.ID, wire.Repetition{}, "ada")
		return err
	}},
	"create": {change: edit(func(e *records.Editor) error {
		return e.CreateJobs([]wire.Job{readerOfMid, {Name: "late", Command: "x", DependsOnJobIDs: []int64{1, 2, 3}}, {Name: "free", Command: "x"}})
	})},
	"initialize with shared inputs": {createStages, edit(func(e *records.Editor) error { return e.Initialize(records.Initialization{}) })},
	"requirements": {change: edit(func(e *records.Editor) error {
		old := wire.ResourceRequirements{ID: 2, WorkflowID: e.Workflow.ID, Name: "small", CPUs: 1, Nodes: 1, Memory: "1g", Runtime: "PT1H"}
		next := old
		next.Memory = "2g"
		return e.UpdateRequirements(&old, &next)
	})},
	"delete a job": {runWith(coretest.Exit(1)), edit(func(e *records.Editor) error { _, err := e.DeleteJobs(1); return err })},
	"delete jobs":  {runWith(coretest.OK()), edit(func(e *records.Editor) error { _, err := e.DeleteJobs(0); return err })},
	"spawn": {change: edit(func(e *records.Editor) error {
		_, err := e.Spawn(1, wire.Spawn{Jobs: []wire.SpawnedJob{{Name: "x", Command: "x"}, {Name: "y", Command: "x", DependsOn: []string{"x", "last"}}}})
		return err
	})},
	"delete files":    {runWith(coretest.OK()), edit(func(e *records.Editor) error { _, err := records.RemoveRows[wire.File](e, 0); return err })},
	"delete handlers": {change: edit(func(e *records.Editor) error { _, err := records.RemoveHandlers(e, 0); return err })},
	"add an action": {runWith(coretest.OK()), func(ctx context.Context, r *coretest.Rig) error {
		action := &store.Action{WorkflowID: r.ID, TriggerType: wire.OnJobsComplete, ActionType: wire.ActionRunCommands, Config: []byte(`{"commands": ["x"]}`)}
		return r.Automation.AddAction(ctx, action, []int64{1, 3, 5, 7, 9})
	}},
	"delete": {change: func(ctx context.Context, r *coretest.Rig) error { return r.Engine.Delete(ctx, r.ID) }},
	"failure": {change: edit(func(e *records.Editor) error {
		return e.Complete(&wire.Completion{JobID: 1, RunID: 1, Status: workflow.Failed, Result: wire.Result{WorkflowID: 1, JobID: 1, RunID: 1, ReturnCode: 1}})
	})},
}

// snapshot is all that a change to the rig's workflow may leave.
func snapshot(r *coretest.Rig) (lines []string) {
	w, err := r.Read().Workflow(r.ID)
	if store.IsNotFound(err) {
		return []string{"deleted"}
	}
	r.Check(err)
	lines = append(lines, fmt.Sprint("run ", w.RunID, " started ", w.StartedAt > 0, " ended ", w.EndedAt > 0, " canceled ", w.IsCanceled))
	for _, job := range r.Jobs() {
		blockers, err := r.Read().Blockers(job.ID)
		r.Check(err)
		lines = append(lines, fmt.Sprint(job.Name, job.Status, job.Gate, job.AttemptID, blockers, len(r.Attempts(job.Name)), r.Needs(job.Name).Memory, job.FailureHandlerID))
	}
	events, err := store.Select[wire.Event](r.Read(), store.OfWorkflow(r.ID))
	r.Check(err)
	for _, event := range events {
		lines = append(lines, fmt.Sprint(event.EventType, event.JobID))
	}
	files, err := store.Select[wire.File](r.Read(), store.OfWorkflow(r.ID))
	r.Check(err)
	for _, file := range files {
		lines = append(lines, fmt.Sprint(file.Name, workflow.Or(file.Mtime, 0)))
	}
	entities, err := store.Select[wire.ROCrateEntity](r.Read(), store.OfWorkflow(r.ID))
	r.Check(err)
	for _, entity := range entities {
		lines = append(lines, fmt.Sprint(entity.EntityID, entity.FileID))
	}
	actions, err := r.Read().Actions(r.ID)
	r.Check(err)
	for _, a := range actions {
		jobs, err := r.Read().SelectedJobs(a.ID)
		r.Check(err)
		lines = append(lines, fmt.Sprint("action ", a.IsDue, a.ExecutedAt > 0, len(jobs)))
	}
	slices.Sort(lines)
	return lines
}

// A change in chunks comes to the same as in one transaction, and a crash after any of them leaves that or nothing.
func TestACrashLeavesALargeChangeWholeOrUndone(t *testing.T) {
	t.Parallel()
	for name, each := range largeChanges {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			prepared := func() *coretest.Rig {
				r := coretest.New(t)
				r.Submit(stages)
				if w := r.ByHand("n1", 8).Sync(); each.prepare != nil {
					each.prepare(r, w)
				}
				return r
			}
			r := prepared()
			undone := snapshot(r)
			r.Check(each.change(r.Ctx, r))
			whole := snapshot(r)
			if slices.Equal(undone, whole) {
				t.Fatal("it changes nothing")
			}
			for commits, hasCrashed := 1, true; hasCrashed; commits += 1 + commits/2 {
				r := prepared()
				r.InChunks(2)
				var err error
				hasCrashed, err = r.CrashAfter(commits, func(ctx context.Context) error { return each.change(ctx, r) })
				if r.Check(err); !hasCrashed && (commits < 3 || len(r.Changing()) > 0) {
					t.Fatalf("it returned within %d transactions, and %v are changing", commits, r.Changing())
				}
				r.Settle()
				if got := snapshot(r); !slices.Equal(got, whole) && (!hasCrashed || !slices.Equal(got, undone)) {
					t.Fatalf("after %d transactions: %s", commits, cmp.Diff(whole, got))
				}
				r.Close()
			}
		})
	}
}

func TestAChangingWorkflowGivesNoJobAndHoldsUpNoResult(t *testing.T) {
	r := coretest.With(t, `{name: fan, jobs: [{name: root, command: x}, {name: other, command: x},
		{name: "a{i}", command: x, depends_on: [root], parameters: {i: "1:9"}}]}`)
	r.InChunks(2)
	w := r.ByHand("n1", 16).Sync()
	for _, name := range []string{"root", "other"} {
		w.End(name, coretest.OK())
		if w.Sync(); len(r.Changing()) != 1 || slices.Contains(w.Names(), "a1") {
			t.Fatalf("%v are changing, and the worker runs %v", r.Changing(), w.Names())
		}
		r.Want(name, workflow.Completed, workflow.CauseOK)
	}
	r.Settle()
	if w.Sync(); len(w.Running) != 9 {
		t.Fatalf("the worker runs %v", w.Names())
	}
}

func TestARefusedLargeChangeLeavesNothing(t *testing.T) {
	r := coretest.With(t, stages)
	r.InChunks(2)
	before := snapshot(r)
	jobs := []wire.Job{readerOfMid, readerOfMid, {Name: "bad", Command: "x", DependsOnJobIDs: []int64{99}}}
	r.WantRefusal(edit(func(e *records.Editor) error { return e.CreateJobs(jobs) })(r.Ctx, r), "has no job 99")
	if diff := cmp.Diff(before, snapshot(r)); diff != "" || len(r.Changing()) > 0 {
		t.Fatalf("%v are changing: %s", r.Changing(), diff)
	}
}

func TestALaterChangeFindsAnEarlierOneWhole(t *testing.T) {
	r := coretest.With(t, `{name: sweep, jobs: [{name: "a{i}", command: x, parameters: {i: "1:9"}}]}`)
	r.InChunks(2)
	if hasCrashed, err := r.CrashAfter(2, func(ctx context.Context) error { return r.Engine.Cancel(ctx, r.ID, "asked") }); !hasCrashed {
		t.Fatal("the cancel was not cut short:", err)
	}
	var claimed []int64
	r.Check(r.Records.Edit(r.Ctx, r.ID, "ada", func(e *records.Editor) (err error) {
		claimed, _, err = e.Claim(records.Claim{Limit: 9})
		return err
	}))
	if len(claimed) > 0 {
		t.Fatalf("a client got the jobs %v of a canceled workflow", claimed)
	}
}

func TestLargeChangesAtOnceTakeTurns(t *testing.T) {
	r := coretest.With(t, stages)
	r.InChunks(2)
	ctx, stop := context.WithCancel(r.Ctx)
	var daemon, callers sync.WaitGroup
	daemon.Go(func() { r.Engine.CarryOn(ctx) })
	for _, name := range []string{"cancel", "reset", "start", "initialize", "recover", "reinitialize", "requirements"} {
		callers.Go(func() {
			for range 3 {
				if err := largeChanges[name].change(r.Ctx, r); err != nil && !errors.As(err, new(*engine.RefusedError)) {
					t.Error(name, err)
				}
			}
		})
	}
	callers.Wait()
	stop()
	daemon.Wait()
	r.Check(errors.Join(resetAll(r.Ctx, r), r.Planner.ResetWorkflow(r.Ctx, r.ID, true, "ada"), r.Planner.Start(r.Ctx, r.ID, wire.Start{})))
	runWith(coretest.OK())(r, r.ByHand("n1", 8).Sync())
	for _, job := range r.Jobs() {
		r.Want(job.Name, workflow.Completed, workflow.CauseOK)
	}
}
