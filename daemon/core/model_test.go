package core_test

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/belay-hpc/belay/daemon/core/coretest"
	"github.com/belay-hpc/belay/daemon/dispatch"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// The seed is fixed, so that a failure repeats. -rapid.seed=0 -rapid.checks=N looks further afield.
func init() {
	if err := errors.Join(flag.Set("rapid.seed", "1"), flag.Set("rapid.steps", "50"), flag.Set("rapid.checks", "20")); err != nil {
		panic(err)
	}
}

// TestModel runs random workflows through random orders of reports, lost replies, duplicates,
// deaths, sweeps, restarts and interventions, checks the invariants after every step, and
// then lets the faults stop, whereupon the workflow must end.
func TestModel(t *testing.T) {
	t.Parallel()
	rig := coretest.New(t)
	rig.Scheduler.MaxMemory = 32 * workflow.GiB
	rapid.Check(t, func(t *rapid.T) {
		rig.T = t
		m := newModel(t, rig)
		defer m.clear()
		t.Repeat(map[string]func(*rapid.T){
			"": m.check, "join": m.join, "leave": m.leave, "die": m.die, "pass": m.pass, "restart": m.restart,
			"sync": m.sync, "lose reply": m.loseReply, "replay": m.replay, "end": m.end, "give up the queue": m.giveUpQueue,
			"intervene": m.intervene,
			// Three times over, so that workflows get somewhere between faults.
			"advance": m.advance, "advance 2": m.advance, "advance 3": m.advance, "try again": m.tryAgain,
		})
		m.drain(t)
	})
}

type call struct {
	worker  *coretest.Worker
	request wire.SyncRequest
}

type model struct {
	*coretest.Rig
	// blockers holds, by place in the file, the pairs that the graph's edges and barriers stand for.
	blockers map[int][]int
	workers  []*coretest.Worker
	calls    []call

	// started and succeeded hold the keys of attempts whose processes did.
	started, succeeded map[int64]bool
	// closed holds every attempt that has been seen ended, as it then was.
	closed map[int64]store.Attempt
	// done holds the jobs that have completed, and that no user has reset since.
	done map[int64]bool
}

func newModel(t *rapid.T, rig *coretest.Rig) *model {
	m := &model{
		Rig: rig, blockers: map[int][]int{}, started: map[int64]bool{}, succeeded: map[int64]bool{}, closed: map[int64]store.Attempt{}, done: map[int64]bool{},
	}
	n := rapid.IntRange(1, 8).Draw(t, "jobs")
	var file strings.Builder
	fmt.Fprintf(&file, `{name: model, use_pending_failed: %t, recovery: {enabled: %t, max_losses: 2}, failure_handlers: [{name: h, rules: [
		{exit_codes: [1]}, {exit_codes: [2, 152], recovery_script: mend}, {exit_codes: [3], backoff: 5s}]}], jobs: [`,
		rapid.Bool().Draw(t, "triage"), rapid.Bool().Draw(t, "policy"))
	for i := range n {
		fmt.Fprintf(&file, "{name: j%d, command: x%s}, ", i, rapid.SampledFrom([]string{
			"", ", failure_handler: h", ", cancel_on_blocking_job_failure: false", ", failure_handler: h, timeout: 30s",
			", failure_handler: h, cancel_on_blocking_job_failure: false",
		}).Draw(t, "options"))
	}
	graph := rig.Expand(strings.NewReplacer("\n", " ", "\t", "").Replace(strings.TrimSuffix(file.String(), ", ")) + "]}")
	some := func(from, to int) []int32 {
		return rapid.SliceOfNDistinct(rapid.Int32Range(int32(from), int32(to)), 1, 3, rapid.ID).Draw(t, "nodes")
	}
	for split := 1; split < n; split++ {
		members, waiters := some(0, split-1), []int32{int32(split)}
		switch rapid.IntRange(0, 2).Draw(t, "link") {
		case 0:
			continue
		case 1:
			for _, member := range members {
				graph.Edges = append(graph.Edges, spec.Edge{Blocker: member, Dependent: int32(split)})
			}
		case 2:
			waiters = some(split, n-1)
			graph.Barriers = append(graph.Barriers, spec.Barrier{Members: members, Waiters: waiters})
		}
		for _, waiter := range waiters {
			for _, member := range members {
				m.blockers[int(waiter)] = append(m.blockers[int(waiter)], int(member))
			}
		}
	}
	rig.SubmitGraph(graph)
	m.join(t)
	m.workers[0].Sync()
	return m
}

// clear leaves nothing active for the next case, which shares the database.
func (m *model) clear() {
	_ = m.Engine.Cancel(m.Ctx, m.ID, "the case is over")
	live, _ := m.Read().LiveAllocations()
	for _, a := range live {
		_ = m.Dispatcher.Observe(m.Ctx, a.ID, sdk.Status{State: sdk.Ended})
	}
}

func (m *model) pick(t *rapid.T) *coretest.Worker {
	if len(m.workers) == 0 {
		m.join(t)
	}
	return m.workers[rapid.IntRange(0, len(m.workers)-1).Draw(t, "worker")]
}

func (m *model) forget(w *coretest.Worker) {
	m.workers = slices.DeleteFunc(m.workers, func(other *coretest.Worker) bool { return other == w })
}

func (m *model) join(t *rapid.T) {
	host, cpus := rapid.SampledFrom([]string{"n1", "n2"}).Draw(t, "host"), rapid.IntRange(1, 3).Draw(t, "cpus")
	w := m.ByHand(host, cpus)
	if rapid.Bool().Draw(t, "allocated") {
		w = m.Allocated(host, cpus).Queueing(rapid.IntRange(0, 4).Draw(t, "queue"))
	}
	w.OnStart = func(a wire.Assignment) { m.checkStart(t, w, a) }
	m.workers = append(m.workers, w)
}

func (m *model) sync(t *rapid.T) { m.call(m.pick(t)) }

func (m *model) call(w *coretest.Worker) {
	if w.Sync(); w.Exit && len(w.Running) == 0 {
		m.forget(w)
		w.Becomes(sdk.Ended, "")
	}
}

func (m *model) loseReply(t *rapid.T) {
	w := m.pick(t)
	request := w.Request()
	_, err := w.Send(request)
	m.Check(err)
	m.calls = append(m.calls, call{w, request})
}

// replay delivers a call again, however late.
func (m *model) replay(t *rapid.T) {
	if len(m.calls) == 0 {
		t.Skip()
	}
	c := m.calls[rapid.IntRange(0, len(m.calls)-1).Draw(t, "call")]
	if _, err := c.worker.Send(c.request); !errors.Is(err, dispatch.ErrSuperseded) {
		m.Check(err)
	}
}

func (m *model) end(t *rapid.T) {
	m.finishOne(t, m.pick(t))
}

func (m *model) giveUpQueue(t *rapid.T) { m.pick(t).Queue = nil }

func (m *model) finishOne(t *rapid.T, w *coretest.Worker) {
	if len(w.Running) == 0 {
		w.EndScripts()
		return
	}
	report := rapid.SampledFrom([]wire.Report{
		coretest.OK(), coretest.OK(), coretest.Exit(1), coretest.Exit(2), coretest.Exit(3), coretest.Exit(4),
		{Cause: workflow.CauseOOM}, {Cause: workflow.CauseWalltime}, {Cause: workflow.CauseExit, ExitCode: 137, Suspect: true},
	}).Draw(t, "report")
	m.report(w, rapid.SampledFrom(slices.Sorted(maps.Keys(w.Running))).Draw(t, "key"), report)
}

// advance has every worker end a job or its scripts, and take more.
func (m *model) advance(t *rapid.T) {
	m.pick(t)
	for _, w := range slices.Clone(m.workers) {
		m.finishOne(t, w)
		m.call(w)
	}
}

// tryAgain retries a job that did not succeed, if there is one.
func (m *model) tryAgain(t *rapid.T) {
	jobs := slices.DeleteFunc(m.Jobs(), func(job store.Job) bool {
		return job.Status == workflow.Canceled || !slices.Contains(plan.FailureStatuses(), job.Status)
	})
	if len(jobs) == 0 || m.Workflow().IsCanceled {
		t.Skip()
	}
	if job := jobs[rapid.IntRange(0, len(jobs)-1).Draw(t, "job")]; job.Status != workflow.PendingFailed {
		m.Check(m.Planner.Retry(m.Ctx, job.ID, m.Workflow().RunID, new(1000), "ada"))
	} else {
		choice := rapid.SampledFrom([]wire.Choice{wire.ChoiceRetry, wire.ChoiceFail}).Draw(t, "choice")
		_, err := m.Planner.Resolve(m.Ctx, m.ID, wire.ResolveRequest{Resolutions: []wire.Resolution{{JobID: job.ID, Action: choice}}}, "ada")
		m.Check(err)
	}
}

func (m *model) report(w *coretest.Worker, key int64, report wire.Report) {
	report.Key, m.succeeded[key] = key, report.Cause == workflow.CauseOK
	w.Report(report)
}

func (m *model) leave(t *rapid.T) {
	w := m.pick(t)
	w.Leaving = true
	for _, key := range slices.Sorted(maps.Keys(w.Running)) {
		m.report(w, key, wire.Report{Cause: workflow.CauseWorkerLost, Suspect: true})
	}
	m.call(w.EndScripts())
}

func (m *model) die(t *rapid.T) {
	w := m.pick(t)
	w.Becomes(sdk.Ended, rapid.SampledFrom([]workflow.Cause{"", workflow.CausePreempted, workflow.CauseNodeFail, workflow.CauseOOM}).Draw(t, "cause"))
	m.forget(w)
}

func (m *model) pass(t *rapid.T) {
	m.Pass(rapid.SampledFrom([]time.Duration{time.Second, 40 * time.Second, 130 * time.Second}).Draw(t, "time"))
}

// restart drops the calls in flight, whose connections die with the daemon.
func (m *model) restart(*rapid.T) {
	m.Restart()
	m.calls = nil
}

// intervene does what a user may. A refusal is a fair answer to any of it.
func (m *model) intervene(t *rapid.T) {
	jobs := m.Jobs()
	job := jobs[rapid.IntRange(0, len(jobs)-1).Draw(t, "job")]
	var err error
	switch rapid.SampledFrom([]string{"retry", "recover", "reset", "reset failed", "new run", "start", "cancel"}).Draw(t, "what") {
	case "retry":
		err = m.Planner.Retry(m.Ctx, job.ID, m.Workflow().RunID, new(100), "ada")
	case "recover":
		_, err = m.Planner.Recover(m.Ctx, m.ID, wire.RecoverRequest{RetryUnknown: true}, wire.Orphans{}, "ada")
	case "reset":
		err = m.reset(t, wire.ResetRequest{JobIDs: []int64{job.ID}})
	case "reset failed":
		err = m.reset(t, wire.ResetRequest{Statuses: plan.FailureStatuses()})
	case "new run":
		err = m.Planner.ResetWorkflow(m.Ctx, m.ID, true, "ada")
	case "start":
		err = m.Planner.Start(m.Ctx, m.ID, wire.Start{})
	case "cancel":
		err = m.Engine.Cancel(m.Ctx, m.ID, "asked")
	}
	if !errors.As(err, new(*engine.RefusedError)) {
		m.Check(err)
	}
}

func (m *model) reset(t *rapid.T, request wire.ResetRequest) error {
	reset, _, err := m.Planner.ResetJobs(m.Ctx, m.ID, plan.Reset{ResetRequest: request, Force: rapid.Bool().Draw(t, "force")})
	for _, id := range reset {
		delete(m.done, id)
	}
	if err == nil && rapid.Bool().Draw(t, "start") {
		return m.Planner.Start(m.Ctx, m.ID, wire.Start{})
	}
	return err
}

// drain ends the faults, and has a user retry whatever is left. Every job must then complete.
func (m *model) drain(t *rapid.T) {
	for _, w := range m.workers {
		w.Becomes(sdk.Ended, "")
	}
	m.workers = nil
	m.Pass(time.Hour)
	if m.Workflow().IsCanceled {
		m.Check(m.Planner.ResetWorkflow(m.Ctx, m.ID, true, "ada"))
	}
	m.check(t)
	reset, _, err := m.Planner.ResetJobs(m.Ctx, m.ID, plan.Reset{ResetRequest: wire.ResetRequest{Statuses: plan.FailureStatuses()}, Force: true})
	m.Check(errors.Join(err, m.Planner.Start(m.Ctx, m.ID, wire.Start{})))
	for _, id := range reset {
		delete(m.done, id)
	}
	w := m.ByHand("n3", 8)
	w.OnStart = func(a wire.Assignment) { m.checkStart(t, w, a) }
	for round := 0; m.Workflow().EndedAt == 0; round++ {
		if round == 50 {
			t.Fatalf("the workflow does not end: %+v", m.Jobs())
		}
		for _, key := range slices.Sorted(maps.Keys(w.Running)) {
			m.report(w, key, coretest.OK())
		}
		if w.EndScripts().Sync(); len(w.Running)+len(w.Scripts) == 0 {
			m.Pass(10 * time.Second)
		}
	}
	m.check(t)
	for _, job := range m.Jobs() {
		if job.Status != workflow.Completed {
			t.Fatalf("%s is %s at the end", job.Name, job.Status)
		}
	}
}
