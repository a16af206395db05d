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
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// The seed is fixed, so that a failure repeats. -rapid.seed=0 -rapid.checks=N looks further afield.
func init() {
	if err := errors.Join(flag.Set("rapid.seed", "1"), flag.Set("rapid.steps", "40"), flag.Set("rapid.checks", "12"), flag.Set("rapid.nofailfile", "true")); err != nil {
		panic(err)
	}
}

// mix is a kind of case: what its jobs may be, and what may befall them. A fault that needs
// several rare steps in a row is seldom met unless most other steps are left out.
type mix struct {
	jobs, steps, handlers []string
	hasActions            bool
	// isChunked has changes go in tiny chunks, with other steps and crashes between them.
	isChunked bool
}

const (
	plain     = "command: x"
	handled   = "command: x, failure_handler: h"
	timed     = handled + ", timeout: 30s"
	heedless  = handled + ", cancel_on_blocking_job_failure: false"
	withChild = "workflow: child.yaml, failure_handler: h"
)

var mixes = map[string]mix{
	"network":  {jobs: []string{plain, handled}, steps: []string{"join", "lose reply", "replay", "replay late", "end", "give up leases", "restart", "cancel"}},
	"deaths":   {jobs: []string{plain, handled, timed}, steps: []string{"join", "succeed", "spool", "die", "leave", "leave unheard", "pass", "restart"}},
	"leases":   {jobs: []string{plain, plain, handled}, steps: []string{"succeed", "succeed", "die", "pass", "lose reply", "edit", "reset", "cancel"}},
	"retries":  {handlers: []string{handlers}, jobs: []string{heedless, heedless, "command: x, cancel_on_blocking_job_failure: false"}, steps: []string{"join", "end", "try again", "try again", "recover", "retry", "cancel"}},
	"actions":  {jobs: []string{plain, handled}, steps: []string{"join", "leave", "die", "pass", "restart", "try again", "reset", "new run", "cancel"}, hasActions: true},
	"children": {handlers: []string{handlers}, jobs: []string{plain, withChild, withChild + ", timeout: 30s"}, steps: []string{"join", "die", "pass", "restart", "try again", "recover", "retry", "reset", "cancel"}},
	"all":      {jobs: []string{plain, handled, timed, heedless, withChild}, hasActions: true},
	"chunks": {jobs: []string{plain, handled, heedless, withChild}, hasActions: true, isChunked: true,
		steps: []string{"join", "end", "die", "pass", "restart", "try again", "recover", "retry", "reset", "new run", "cancel"}},
	"chunked retries": {handlers: []string{handlers}, jobs: []string{heedless, heedless, handled}, isChunked: true, steps: []string{"join", "end", "try again", "recover", "reset"}},
}

// TestModel runs random workflows through random orders of reports, lost replies, duplicates,
// deaths, sweeps, restarts and interventions, checks the invariants after every step, and
// then lets the faults stop, whereupon the workflow must end.
func TestModel(t *testing.T) {
	t.Parallel()
	for name, kind := range mixes {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			rapid.Check(t, func(each *rapid.T) {
				rig := coretest.New(t)
				defer rig.Close()
				rig.T, rig.Scheduler.MaxMemory = each, 32*workflow.GiB
				m := newModel(each, rig, kind)
				each.Repeat(m.steps(kind.steps))
				m.drain(each)
			})
		})
	}
}

type call struct {
	worker  *coretest.Worker
	request wire.SyncRequest
}

type model struct {
	*coretest.Rig
	// blockers holds, by place in the file, the pairs that the graph's edges and barriers stand for.
	blockers  map[int][]int
	isPooled  bool
	isChunked bool
	workers   []*coretest.Worker
	calls     []call
	// everyWorker holds the dead too.
	everyWorker []*coretest.Worker
	// givenUp holds the workers started by hand that were once silent for too long.
	givenUp map[*coretest.Worker]bool

	// started and succeeded hold the keys of attempts whose processes did.
	started, succeeded map[int64]bool
	// kept says, of each success that must be credited, how the daemon can know of it.
	kept map[int64]string
	// closed holds every attempt that has been seen ended, as it then was.
	closed map[int64]store.Attempt
	// done holds the jobs that have completed, and that no user has reset since.
	done map[int64]bool
	// begun holds the sub-workflow jobs whose children have a completed job that must not run again.
	begun map[int64]bool
	// scripts holds the ids of those that have been started.
	scripts map[int64]bool
	// setups counts the starts of on_workflow_start, and runs the runs that a user began after the first.
	setups, runs int
}

const (
	handlers  = `failure_handlers: [{name: h, rules: [{exit_codes: [1]}, {exit_codes: [2, 152], recovery_script: mend}, {exit_codes: [3], backoff: 5s}]}]`
	noScripts = `failure_handlers: [{name: h, rules: [{exit_codes: [1, 152]}, {exit_codes: [3], backoff: 5s}]}]`
	child     = `{name: child, ` + handlers + `, jobs: [{name: c0, ` + handled + `}, {name: c1, command: x, depends_on: [c0]}]}`
	actions   = `actions: [{trigger_type: on_workflow_start, action_type: run_commands, commands: [setup]},
  {trigger_type: on_jobs_complete, action_type: run_commands, jobs: [j0], commands: [after]},
  {trigger_type: on_worker_start, action_type: run_commands, persistent: true, commands: [hello]},
  {trigger_type: on_worker_complete, action_type: run_commands, persistent: true, commands: [bye]},
  {trigger_type: on_workflow_complete, action_type: run_commands, commands: [tidy]}], `
)

func newModel(t *rapid.T, rig *coretest.Rig, kind mix) *model {
	m := &model{
		Rig: rig, started: map[int64]bool{}, succeeded: map[int64]bool{}, kept: map[int64]string{}, closed: map[int64]store.Attempt{},
		done: map[int64]bool{}, begun: map[int64]bool{}, scripts: map[int64]bool{}, givenUp: map[*coretest.Worker]bool{}, isPooled: slices.Contains(kind.jobs, withChild),
	}
	if m.isChunked = kind.isChunked; m.isChunked {
		rig.InChunks(rapid.SampledFrom([]int{1, 6, 16}).Draw(t, "chunk"))
	}
	if kind.handlers == nil {
		kind.handlers = []string{noScripts, handlers}
	}
	jobs := make([]string, 8-rapid.IntRange(0, 7).Draw(t, "fewer jobs"))
	for i := range jobs {
		jobs[i] = fmt.Sprintf("{name: j%d, %s}", i, rapid.SampledFrom(kind.jobs).Draw(t, "job"))
	}
	file := fmt.Sprintf("{name: model, use_pending_failed: %t, recovery: {enabled: %t, max_losses: 2}, %s, ",
		rapid.IntRange(0, 2).Draw(t, "triage") == 2, rapid.Bool().Draw(t, "policy"), rapid.SampledFrom(kind.handlers).Draw(t, "handlers"))
	if kind.hasActions && rapid.IntRange(0, 2).Draw(t, "actions") < 2 {
		file += actions
	}
	bundle := spec.Bundle{Main: "flow.yaml", Files: map[string]string{"flow.yaml": file + "jobs: [" + strings.Join(jobs, ", ") + "]}", "child.yaml": child}}
	graph, err := bundle.Expand()
	rig.Check(err)
	m.blockers = link(t, graph)
	rig.SubmitGraph(graph, &bundle)
	m.join(t)
	m.call(t, m.workers[0])
	return m
}

// link adds random edges and barriers, and returns each job's blockers.
func link(t *rapid.T, graph *spec.Graph) map[int][]int {
	blockers, n := map[int][]int{}, len(graph.Nodes)
	some := func(from, to int) []int32 {
		return rapid.SliceOfNDistinct(rapid.Int32Range(int32(from), int32(to)), 1, 3, rapid.ID).Draw(t, "nodes")
	}
	for split := rapid.SampledFrom([]int{1, (n + 1) / 2, n}).Draw(t, "free jobs"); split < n; split++ {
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
				blockers[int(waiter)] = append(blockers[int(waiter)], int(member))
			}
		}
	}
	return blockers
}

// drain ends the faults, and has a user retry whatever is left. Every job must then complete.
func (m *model) drain(t *rapid.T) {
	for _, w := range m.workers {
		w.Die()
		w.Becomes(sdk.Ended, "")
	}
	m.workers = nil
	m.Pass(time.Hour)
	m.Settle()
	m.check(t)
	for key := range m.started {
		if m.attempt(key).ID == 0 {
			t.Fatalf("the process with the key %d was started, and is not on record", key)
		}
	}
	if m.Workflow().IsCanceled {
		m.Check(m.newRun(m.Ctx))
	}
	m.Check(m.reset(m.Ctx, plan.Reset{ResetRequest: wire.ResetRequest{Statuses: plan.FailureStatuses()}, Force: true}))
	m.Check(m.start(m.Ctx))
	w := m.watch(t, m.ByHand("n3", 8))
	for round := 0; m.Workflow().EndedAt == 0; round++ {
		if round == 60 {
			t.Fatalf("the workflow does not end: %+v", m.Jobs())
		}
		for _, key := range slices.Sorted(maps.Keys(w.Running)) {
			m.report(w, key, coretest.OK())
		}
		m.automate(t)
		if m.call(t, w.EndScripts()); len(w.Running)+len(w.Scripts) == 0 {
			m.Pass(10 * time.Second)
		}
		m.Settle()
	}
	m.check(t)
	for _, job := range m.Jobs() {
		if job.Status != workflow.Completed {
			t.Fatalf("%s is %s at the end", job.Name, job.Status)
		}
	}
}
