package automation_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/belay-hpc/belay/daemon/core/coretest"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/daemon/records"
	"github.com/belay-hpc/belay/sdk/wire"
)

// framed is a workflow with actions around its jobs, and a pooled worker that runs them.
type framed struct {
	*coretest.Rig
	worker *coretest.Worker
	// log has the commands and the jobs that workers have started.
	log []string
}

func newFramed(t *testing.T, isPersistent bool, jobs string) *framed {
	t.Parallel()
	f := &framed{Rig: coretest.New(t)}
	f.Submit(`{name: other, jobs: [{name: keeper, command: x}]}`)
	f.worker = f.Pooled("n1", 3).Sync()
	f.watch(f.worker)
	f.Submit(fmt.Sprintf(`{name: w, jobs: [%s], actions: [
		{trigger_type: on_workflow_start, action_type: run_commands, persistent: %[2]t, commands: [wipe]},
		{trigger_type: on_worker_start, action_type: run_commands, persistent: %[2]t, commands: [hello]},
		{trigger_type: on_worker_complete, action_type: run_commands, persistent: %[2]t, commands: [bye]}]}`, jobs, isPersistent))
	f.settle()
	return f
}

func (f *framed) watch(w *coretest.Worker) {
	w.OnStart = func(a wire.Assignment) { f.log = append(f.log, a.Name) }
	w.OnScript = func(script wire.Chore) { f.log = append(f.log, script.Commands[0]) }
}

// settle has the worker do all that it is told, but for ending the jobs that may go on.
func (f *framed) settle() {
	for range 8 {
		for len(f.worker.Stopping) > 0 {
			f.worker.Report(wire.Report{Key: f.worker.Stopping[0], Cause: coretest.Exit(1).Cause})
		}
		f.worker.EndScripts().Sync()
	}
}

func (f *framed) end(job string, report wire.Report) {
	f.worker.End(job, report)
	f.settle()
}

func (f *framed) reset(request wire.ResetRequest) {
	_, _, err := f.Planner.ResetJobs(f.Ctx, f.ID, plan.Reset{ResetRequest: request, Force: true})
	f.Check(err)
}

func (f *framed) newRun() {
	f.reset(wire.ResetRequest{})
	f.Check(f.Planner.ResetWorkflow(f.Ctx, f.ID, true, "ada"))
}

func (f *framed) initialize(how records.Initialization) {
	f.Check(f.Records.Interrupt(f.Ctx, f.ID, "ada", func(e *records.Editor) error { return e.Initialize(how) }))
}

func (f *framed) start() {
	f.Check(f.Planner.Start(f.Ctx, f.ID, wire.Start{}))
	f.settle()
}

func (f *framed) want(log string) {
	f.T.Helper()
	if got := strings.Join(f.log, " "); got != log {
		f.T.Fatalf("got  %s\nwant %s", got, log)
	}
}

func bothWays(t *testing.T, name, jobs string, test func(f *framed, isPersistent bool)) {
	for _, isPersistent := range []bool{false, true} {
		t.Run(fmt.Sprint(name, " persistent=", isPersistent), func(t *testing.T) { test(newFramed(t, isPersistent, jobs), isPersistent) })
	}
}

const oneJob, twoJobs = `{name: a, command: x}`, `{name: a, command: x}, {name: b, command: x}`

func TestTheWorkerTriggersFrameEachRun(t *testing.T) {
	const all, partial = "wipe hello a bye", "hello a bye"
	for name, c := range map[string]struct {
		again func(*framed)
		want  string
	}{
		"a forced reset":        {(*framed).newRun, all},
		"a cancel and a reset":  {func(f *framed) { f.Check(f.Engine.Cancel(f.Ctx, f.ID, "")); f.newRun() }, all},
		"a reset after the end": {func(f *framed) { f.end("a", coretest.OK()); f.newRun() }, all},
		"a reset and an init":   {func(f *framed) { f.reset(wire.ResetRequest{}); f.initialize(records.Initialization{}) }, all},
		"a forced reinitialize": {func(f *framed) {
			f.Check(f.Planner.Rerun(f.Ctx, f.ID, "ada", false, func(r *plan.Rerun) error {
				_, err := r.Reinitialize(wire.FileStats{}, true)
				return err
			}))
		}, partial},
	} {
		bothWays(t, name, oneJob, func(f *framed, _ bool) {
			c.again(f)
			f.start()
			f.end("a", coretest.OK())
			f.want(all + " " + c.want)
		})
	}
}

func TestAWorkerOfTheOldRunDoesNotUseUpTheNewOnesAction(t *testing.T) {
	bothWays(t, "a reset", oneJob, func(f *framed, _ bool) {
		f.newRun()
		f.worker.End("keeper", coretest.OK()).Leaving = true
		f.settle()
		f.worker = f.Pooled("n2", 1)
		f.watch(f.worker)
		f.start()
		f.end("a", coretest.OK())
		f.want("wipe hello a bye wipe hello a bye")
	})
}

func TestAWorkerIsNotTornDownUnderAJobThatAResetSpares(t *testing.T) {
	bothWays(t, "a reset", twoJobs, func(f *framed, _ bool) {
		f.end("b", coretest.Exit(1))
		f.reset(wire.ResetRequest{Statuses: plan.FailureStatuses()})
		f.Check(f.Planner.ResetWorkflow(f.Ctx, f.ID, true, "ada"))
		f.start()
		f.end("a", coretest.OK())
		f.end("b", coretest.OK())
		f.want("wipe hello a b wipe hello b bye")
	})
}

func TestInitializingNewJobsOfARunLeavesItsWorkersAlone(t *testing.T) {
	bothWays(t, "an init", twoJobs, func(f *framed, _ bool) {
		f.end("b", coretest.Exit(1))
		f.reset(wire.ResetRequest{Statuses: plan.FailureStatuses()})
		f.initialize(records.Initialization{OnlyUninitialized: true})
		f.settle()
		f.want("wipe hello a b b")
	})
}

func TestARetryAfterTheEndRepeatsOnlyPersistentWorkerActions(t *testing.T) {
	bothWays(t, "a retry", oneJob, func(f *framed, isPersistent bool) {
		f.end("a", coretest.Exit(1))
		f.reset(wire.ResetRequest{Statuses: plan.FailureStatuses()})
		f.start()
		if f.end("a", coretest.OK()); isPersistent {
			f.want("wipe hello a bye hello a bye")
		} else {
			f.want("wipe hello a bye a")
		}
	})
}
