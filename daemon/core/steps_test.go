package core_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"pgregory.net/rapid"

	"github.com/belay-hpc/belay/daemon/core/coretest"
	"github.com/belay-hpc/belay/daemon/dispatch"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/daemon/records"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// steps gives those with the names, or with none all, and enough plain progress for workflows to get somewhere between them.
func (m *model) steps(names []string) map[string]func(*rapid.T) {
	all := map[string]func(*rapid.T){
		"join": m.join, "leave": m.leave, "leave unheard": m.leaveUnheard, "die": m.die, "pass": m.pass, "restart": m.restart,
		"lose reply": m.loseReply, "replay": m.replay, "replay late": m.replayLate, "spool": func(t *rapid.T) { m.spool(m.pick(t), false) },
		"end": func(t *rapid.T) { m.finishOne(t, m.pick(t)) }, "succeed": m.succeed, "try again": m.tryAgain,
		"give up leases": func(t *rapid.T) { m.pick(t).Leases = nil }, "edit": m.byUser(m.edit),
		"retry": m.byUser(m.retry), "recover": m.byUser(m.recover), "reset": m.byUser(m.resetSome),
		"new run": m.byUser(func(ctx context.Context, _ *rapid.T) error { return m.newRun(ctx) }), "cancel": m.byUser(m.cancel),
	}
	if names == nil {
		names = slices.Sorted(maps.Keys(all))
	}
	steps := map[string]func(*rapid.T){"": m.check, "sync": func(t *rapid.T) { m.call(t, m.pick(t)) }}
	for i, name := range names {
		if steps[fmt.Sprint(name, " ", i)] = all[name]; i%3 == 0 {
			steps[fmt.Sprint("advance ", i)] = m.advance
		}
	}
	return steps
}

func (m *model) pick(t *rapid.T) *coretest.Worker {
	if len(m.workers) == 0 {
		m.join(t)
	}
	return rapid.SampledFrom(m.workers).Draw(t, "worker")
}

func (m *model) forget(w *coretest.Worker) {
	m.workers = slices.DeleteFunc(m.workers, func(other *coretest.Worker) bool { return other == w })
}

func (m *model) join(t *rapid.T) {
	host, cpus := rapid.SampledFrom([]string{"n1", "n2"}).Draw(t, "host"), rapid.IntRange(1, 3).Draw(t, "cpus")
	allocate := m.Allocated
	if m.isPooled {
		allocate = m.Pooled
	}
	var w *coretest.Worker
	if rapid.IntRange(0, 2).Draw(t, "by hand") == 2 {
		w = m.ByHand(host, cpus)
	} else {
		w = allocate(host, cpus)
	}
	w.IsFar = rapid.IntRange(0, 2).Draw(t, "far") == 2
	m.watch(t, w.Leasing(4-rapid.IntRange(0, 4).Draw(t, "fewer leases")))
}

// watch adds a worker, and checks all that it starts.
func (m *model) watch(t *rapid.T, w *coretest.Worker) *coretest.Worker {
	if m.isPooled {
		w.Hello.WorkflowID = 0
	}
	m.everyWorker = append(m.everyWorker, w)
	w.OnStart = func(a wire.Assignment) { m.checkStart(t, a) }
	w.OnScript = func(script wire.Chore) { m.checkScript(t, script) }
	w.OnJournal = func(report wire.Report) { m.keep(journaled, report) }
	m.workers = append(m.workers, w)
	return w
}

func (m *model) call(t *rapid.T, w *coretest.Worker) {
	m.keep(delivered, w.Unsent()...)
	m.checkAgreement(t, w.Sync())
	if w.Exit && len(w.Running) == 0 {
		m.forget(w)
		w.Becomes(sdk.Ended, "")
	}
}

func (m *model) loseReply(t *rapid.T) {
	w := m.pick(t)
	request := w.Request()
	m.keep(delivered, request.Ended...)
	_, err := w.Send(request)
	m.Check(err)
	m.calls = append(m.calls, call{w, request})
}

// replay delivers a call again, however late.
func (m *model) replay(t *rapid.T) {
	if len(m.calls) == 0 {
		t.Skip()
	}
	c := rapid.SampledFrom(m.calls).Draw(t, "call")
	if _, err := c.worker.Send(c.request); !errors.Is(err, dispatch.ErrSuperseded) {
		m.Check(err)
	}
}

// replayLate has a call overtaken on its way. Nobody reads its reply, so that must hold nothing and pass for no receipt.
func (m *model) replayLate(t *rapid.T) {
	w := m.pick(t)
	m.finishOne(t, w)
	late := w.Request()
	if m.call(t, w); w.Exit {
		return
	}
	reply, err := w.Send(late)
	if errors.Is(err, dispatch.ErrSuperseded) {
		return
	}
	if m.Check(err); len(reply.Start)+len(reply.Leases)+len(reply.Kill)+len(late.Ended) > 0 {
		t.Fatalf("the call %+v was overtaken, and is answered with %+v", late, reply)
	}
}

func (m *model) finishOne(t *rapid.T, w *coretest.Worker) {
	if len(w.Running) == 0 || (len(w.Scripts) > 0 && rapid.Bool().Draw(t, "scripts")) {
		w.EndScripts()
		return
	}
	report := rapid.SampledFrom([]wire.Report{
		coretest.OK(), coretest.Exit(4), coretest.Exit(2), coretest.Exit(1), coretest.OK(), coretest.Exit(3),
		{Cause: workflow.CauseWorkerLost, NotStarted: true}, {Cause: workflow.CauseOOM}, {Cause: workflow.CauseWalltime}, {Cause: workflow.CauseExit, ExitCode: 137, Suspect: true},
	}).Draw(t, "report")
	m.report(w, rapid.SampledFrom(slices.Sorted(maps.Keys(w.Running))).Draw(t, "key"), report)
}

// succeed ends a job well, and does not tell the daemon.
func (m *model) succeed(t *rapid.T) {
	w := m.pick(t)
	if len(w.Running) == 0 {
		m.call(t, w)
		return
	}
	m.report(w, slices.Min(slices.Collect(maps.Keys(w.Running))), coretest.OK())
}

func (m *model) report(w *coretest.Worker, key int64, report wire.Report) {
	if report.Key, m.succeeded[key] = key, report.Cause == workflow.CauseOK; report.NotStarted {
		delete(m.started, key)
	}
	w.Report(report)
}

// advance has every worker end a job or its scripts, and take more.
func (m *model) advance(t *rapid.T) {
	m.pick(t)
	m.automate(t)
	for _, w := range slices.Clone(m.workers) {
		m.finishOne(t, w)
		m.call(t, w)
	}
}

// automate does what the daemon does outside its transactions: it makes children, and runs scripts on its own host.
func (m *model) automate(t *rapid.T) {
	m.Check(m.Automation.MakeChildren(m.Ctx))
	scripts, err := m.Read().NextHostScripts()
	m.Check(err)
	for _, script := range scripts {
		if script.JobID == 0 {
			script.Body.ID = -script.ID
			m.checkScript(t, script.Body)
		}
		m.Check(m.Automation.EndHostScript(m.Ctx, script, nil))
	}
}

func (m *model) spool(w *coretest.Worker, final bool) {
	m.keep(spooled, w.Unsent()...)
	if w.MaxLeases > 0 {
		w.CutOff(final)
	} else {
		w.Spool(final)
	}
}

func (m *model) stopAll(w *coretest.Worker) {
	w.Leaving = true
	for _, key := range slices.Sorted(maps.Keys(w.Running)) {
		m.report(w, key, wire.Report{Cause: workflow.CauseWorkerLost, Suspect: true})
	}
	w.EndScripts()
}

func (m *model) leave(t *rapid.T) {
	w := m.pick(t)
	m.stopAll(w)
	m.call(t, w)
}

// leaveUnheard is the end of a worker that cannot reach the daemon.
func (m *model) leaveUnheard(t *rapid.T) {
	w := m.pick(t)
	m.stopAll(w)
	m.spool(w, true)
	w.Becomes(sdk.Ended, "")
	m.forget(w)
}

func (m *model) die(t *rapid.T) {
	w := m.pick(t)
	if len(w.Running) > 0 && rapid.IntRange(0, 2).Draw(t, "just after a success") < 2 {
		m.report(w, slices.Min(slices.Collect(maps.Keys(w.Running))), coretest.OK())
	}
	if rapid.IntRange(0, 2).Draw(t, "cut off") == 2 {
		m.spool(w, false)
	}
	w.Die()
	w.Becomes(sdk.Ended, rapid.SampledFrom([]workflow.Cause{"", workflow.CausePreempted, workflow.CauseNodeFail, workflow.CauseOOM}).Draw(t, "cause"))
	m.forget(w)
}

func (m *model) pass(t *rapid.T) {
	m.Pass(rapid.SampledFrom([]time.Duration{130 * time.Second, time.Second, 40 * time.Second}).Draw(t, "time"))
	for _, w := range m.workers {
		if row, err := m.Read().Worker(w.ID); err == nil && !row.IsActive && w.AllocationID == 0 {
			m.givenUp[w] = true
		}
	}
}

// restart drops the calls in flight, whose connections die with the daemon.
func (m *model) restart(*rapid.T) {
	m.Restart()
	m.calls = nil
}

// tryAgain retries a job that did not succeed, if there is one.
func (m *model) tryAgain(t *rapid.T) {
	jobs := slices.DeleteFunc(m.Jobs(), func(job store.Job) bool {
		return job.Status == workflow.Canceled || !slices.Contains(plan.FailureStatuses(), job.Status)
	})
	if len(jobs) == 0 || m.Workflow().IsCanceled {
		t.Skip()
	}
	if job := rapid.SampledFrom(jobs).Draw(t, "job"); job.Status != workflow.PendingFailed {
		m.Check(m.Planner.Retry(m.Ctx, job.ID, m.Workflow().RunID, new(1000), "ada"))
	} else {
		choice := rapid.SampledFrom([]wire.Choice{wire.ChoiceRetry, wire.ChoiceFail}).Draw(t, "choice")
		_, err := m.Planner.Resolve(m.Ctx, m.ID, wire.ResolveRequest{Resolutions: []wire.Resolution{{JobID: job.ID, Action: choice}}}, "ada")
		m.Check(err)
	}
}

// byUser makes a step of what a user may ask for. A refusal is a fair answer to any of it, and in chunks so is a crash.
func (m *model) byUser(ask func(context.Context, *rapid.T) error) func(*rapid.T) {
	return func(t *rapid.T) {
		commits := -1
		if m.isChunked {
			commits = rapid.IntRange(-1, 12).Draw(t, "commits before a crash")
		}
		hasCrashed, err := m.CrashAfter(commits, func(ctx context.Context) error { return ask(ctx, t) })
		if !errors.As(err, new(*engine.RefusedError)) {
			m.Check(err)
		}
		if hasCrashed {
			m.calls = nil
		}
	}
}

func (m *model) retry(ctx context.Context, t *rapid.T) error {
	return m.Planner.Retry(ctx, rapid.SampledFrom(m.Jobs()).Draw(t, "job").ID, m.Workflow().RunID, new(100), "ada")
}

// edit gives a job a command that no other has had.
func (m *model) edit(ctx context.Context, t *rapid.T) error {
	job := rapid.SampledFrom(m.Jobs()).Draw(t, "job")
	return m.Records.Edit(ctx, m.ID, "ada", func(e *records.Editor) error { return e.ChangeCommand(job.ID, job.Command+"x") })
}

func (m *model) recover(ctx context.Context, _ *rapid.T) error {
	_, err := m.Planner.Recover(ctx, m.ID, wire.RecoverRequest{RetryUnknown: true}, wire.Orphans{}, "ada")
	return err
}

// cancel is often followed at once by what takes a workflow up again, so that the case goes on.
func (m *model) cancel(ctx context.Context, t *rapid.T) error {
	if w := m.pick(t); len(w.Running) > 0 && rapid.Bool().Draw(t, "just after a success") {
		m.report(w, slices.Min(slices.Collect(maps.Keys(w.Running))), coretest.OK())
		m.spool(w, false)
	}
	if err := m.Engine.Cancel(ctx, m.ID, "asked"); err != nil || rapid.IntRange(0, 3).Draw(t, "for good") == 3 {
		return err
	}
	m.check(t)
	return errors.Join(m.newRun(ctx), m.reset(ctx, plan.Reset{ResetRequest: wire.ResetRequest{Statuses: plan.FailureStatuses()}}), m.start(ctx))
}

func (m *model) resetSome(ctx context.Context, t *rapid.T) error {
	request := plan.Reset{ResetRequest: wire.ResetRequest{Statuses: plan.FailureStatuses()}, Force: rapid.Bool().Draw(t, "force")}
	if rapid.Bool().Draw(t, "one") {
		request.ResetRequest = wire.ResetRequest{JobIDs: []int64{rapid.SampledFrom(m.Jobs()).Draw(t, "job").ID}}
	}
	if err := m.reset(ctx, request); err != nil || rapid.IntRange(0, 3).Draw(t, "left") == 3 {
		return err
	}
	return m.start(ctx)
}

func (m *model) reset(ctx context.Context, request plan.Reset) error {
	reset, _, err := m.Planner.ResetJobs(ctx, m.ID, request)
	for _, id := range reset {
		delete(m.done, id)
	}
	return err
}

func (m *model) newRun(ctx context.Context) error {
	m.runs++
	return m.Planner.ResetWorkflow(ctx, m.ID, true, "ada")
}

func (m *model) start(ctx context.Context) error { return m.Planner.Start(ctx, m.ID, wire.Start{}) }
