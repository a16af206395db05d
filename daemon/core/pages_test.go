package core_test

import (
	"context"
	"slices"
	"testing"

	"github.com/belay-hpc/belay/daemon/core/coretest"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

const (
	writerCount = 12
	writers     = `name: writers
files: [{name: "f{i}", path: "f{i}", parameters: {i: "1:12"}}]
jobs: [{name: "a{i}", command: x, output_files: ["f{i}"], parameters: {i: "1:12"}}]
`
	watchedWriters = writers + `actions: [{trigger_type: on_jobs_complete, action_type: run_commands, job_name_regexes: [^a], commands: [after]}]`
)

// wantPages makes a change in small chunks. count must go from 0 to writerCount, by no more than a few in any transaction.
func wantPages(t *testing.T, r *coretest.Rig, change func() error, count func() int) {
	t.Helper()
	r.InChunks(2)
	counts := []int{count()}
	r.OnCommit = func() { counts = append(counts, count()) }
	r.Check(change())
	r.Settle()
	r.OnCommit = nil
	if counts = slices.Compact(counts); counts[0] != 0 || counts[len(counts)-1] != writerCount || len(counts) < writerCount/2 {
		t.Fatalf("from one transaction to the next, the count was %v", counts)
	}
}

// withRemains counts the jobs of a workflow whose outputs are suspect.
func withRemains(r *coretest.Rig, id int64) (n int) {
	if _, err := r.Read().Workflow(id); store.IsNotFound(err) {
		return 0
	}
	for _, job := range r.JobsOf(id) {
		runnable, err := r.Read().Runnable(job.ID)
		if r.Check(err); runnable.Remains != nil {
			n++
		}
	}
	return n
}

func endAll(w *coretest.Worker, report wire.Report) {
	for _, name := range w.Names() {
		w.End(name, report)
	}
	w.Sync()
}

// aboveWriters starts a workflow whose job "sub" has writers for its child, which is workflow 2, and a worker that runs all that is ready.
func aboveWriters(t *testing.T, jobs string, prepare func(*coretest.Worker)) (*coretest.Rig, *coretest.Worker) {
	t.Parallel()
	r := coretest.New(t)
	bundle := spec.Bundle{Main: "flow.yaml", Files: map[string]string{"flow.yaml": "{name: w, jobs: [" + jobs + "]}", "child.yaml": writers}}
	graph, err := bundle.Expand()
	r.Check(err)
	r.SubmitGraph(graph, &bundle)
	w := r.Pooled("n1", writerCount).Sync()
	prepare(w)
	r.Check(r.Automation.MakeChildren(r.Ctx))
	return r, w.Sync()
}

func TestRemainsAreHandedOnInPages(t *testing.T) {
	for name, prepare := range map[string]func(*coretest.Worker){
		"of jobs that failed": func(w *coretest.Worker) { endAll(w, coretest.Exit(1)) },
		"of jobs that run":    func(*coretest.Worker) {},
	} {
		t.Run(name, func(t *testing.T) {
			r := coretest.With(t, writers)
			prepare(r.ByHand("n1", writerCount).Sync())
			wantPages(t, r, func() error { r.Submit(writers); return nil }, func() int { return withRemains(r, 2) })
		})
	}
}

func TestAChildIsMarkedStaleInPages(t *testing.T) {
	r, w := aboveWriters(t, `{name: root, command: x}, {name: sub, workflow: child.yaml, depends_on: [root], cancel_on_blocking_job_failure: false}`,
		func(w *coretest.Worker) { endAll(w, coretest.Exit(1)) })
	wantPages(t, r, func() error { endAll(w, coretest.OK()); return nil }, func() int { return withRemains(r, 2) })
	r.Want("sub", workflow.Completed, workflow.CauseOK)
}

func TestAChildIsStoppedInPages(t *testing.T) {
	r, _ := aboveWriters(t, `{name: sub, workflow: child.yaml}`, func(*coretest.Worker) {})
	wantPages(t, r, func() error { return r.Engine.Cancel(r.Ctx, r.ID, "asked") }, func() int {
		counts, err := r.Read().Counts(2)
		r.Check(err)
		return counts[workflow.Canceled]
	})
}

func TestAJobWaitsForItsChildsJobsBeforeTheirPageHasCome(t *testing.T) {
	r, w := aboveWriters(t, `{name: sub, workflow: child.yaml}`, func(*coretest.Worker) {})
	r.InChunks(2)
	_, err := r.CrashAfter(1, func(ctx context.Context) error {
		return r.Engine.Write(ctx, func(c *engine.Change) error { return c.Cancel(2, "asked") })
	})
	r.Check(err)
	clear(w.Running) // as if the reply with them had been lost, so that they are sent again
	w.Sync()
	stopper, err := r.Read().StopperOf(r.Job("sub").ID)
	if r.Check(err); stopper == 0 || len(w.Running) == 0 {
		t.Fatalf("the job waits for worker %d, and the worker runs %v", stopper, w.Names())
	}
}

func TestAnActionsJobsAreDroppedInPages(t *testing.T) {
	for name, change := range map[string]func(*coretest.Rig) error{
		"deleted": func(r *coretest.Rig) error { return r.Automation.DeleteAction(r.Ctx, r.ID, 1) },
		"changed": func(r *coretest.Rig) error {
			return r.Automation.UpdateAction(r.Ctx, r.ID, 1, wire.ActionChange{Trigger: wire.OnWorkflowComplete, JobIDs: []int64{}})
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := coretest.With(t, watchedWriters)
			wantPages(t, r, func() error { return change(r) }, func() int {
				jobs, err := r.Read().SelectedJobs(1)
				r.Check(err)
				return writerCount - len(jobs)
			})
			actions, err := r.Read().Actions(r.ID)
			if r.Check(err); (len(actions) == 0) != (name == "deleted") {
				t.Fatalf("it has the actions %v", actions)
			}
		})
	}
}

func TestAnActionsJobsAreSearchedInPagesToRearmIt(t *testing.T) {
	for name, rearm := range map[string]func(*engine.Change, *store.Workflow) error{"completions": plan.RearmCompletions, "all": plan.RearmActionsInRun} {
		t.Run(name, func(t *testing.T) {
			r := coretest.With(t, watchedWriters)
			w := r.ByHand("n1", writerCount).Sync()
			endAll(w, coretest.OK())
			w.EndScripts().Sync()
			r.InChunks(2)
			commits := 0
			r.OnCommit = func() { commits++ }
			r.Check(r.Engine.Write(r.Ctx, func(c *engine.Change) error {
				w, err := c.Settled(r.ID)
				if err == nil {
					err = c.Move(r.ID, []int64{writerCount}, workflow.Completed, workflow.Ready)
				}
				if err != nil {
					return err
				}
				return rearm(c, w)
			}))
			action, err := r.Read().Action(r.ID, 1)
			if r.Check(err); action.ExecutedAt > 0 || commits < writerCount/2 {
				t.Fatalf("after %d transactions, the action is %+v", commits, action)
			}
		})
	}
}
