package engine_test

import (
	"strings"
	"testing"
	"time"

	"github.com/belay-hpc/belay/daemon/core/coretest"
	"github.com/belay-hpc/belay/daemon/records"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const withScript = `
name: scripts
failure_handlers: [{name: h, rules: [{match_all_exit_codes: true, recovery_script: mend}]}]
jobs: [{name: a, command: x, failure_handler: h}]`

func TestNoWorkerGetsARetryBeforeItsScriptHasEnded(t *testing.T) {
	r := coretest.With(t, withScript)
	first, second := r.Allocated("n1", 1).Sync(), r.Allocated("n2", 1)
	first.End("a", coretest.Exit(7)).Sync()
	r.Restart()
	r.Pass(time.Minute)
	if second.Sync(); len(first.Scripts) != 1 || len(second.Running) > 0 {
		t.Fatalf("the first worker has the scripts %v, and the second runs %v", first.Scripts, second.Names())
	}
	r.Want("a", workflow.Pending, workflow.CauseExit)
	first.EndScripts().Sync()
	r.Want("a", workflow.Running, workflow.CauseExit)
}

func TestAScriptThatLosesItsWorkerDoesNotStopTheRetry(t *testing.T) {
	r := coretest.With(t, withScript)
	r.Allocated("n1", 1).Sync().End("a", coretest.Exit(7)).Sync().Becomes(sdk.Ended, workflow.CauseNodeFail)
	r.Pass(time.Second)
	if next := r.Allocated("n2", 1).Sync(); len(next.Running) != 1 || len(next.Scripts) > 0 {
		t.Fatalf("the next worker runs %v with the scripts %v", next.Names(), next.Scripts)
	}
}

func TestTheScriptOfALeavingWorkerRunsOnTheNext(t *testing.T) {
	for name, report := range map[string]wire.Report{
		"terminated": {Cause: workflow.CauseWalltime}, "explained later": {Cause: workflow.CauseWorkerLost, Suspect: true}, "failed": coretest.Exit(152),
	} {
		t.Run(name, func(t *testing.T) {
			r := coretest.With(t, withScript)
			leaving := r.Allocated("n1", 1).Sync().End("a", report)
			leaving.Leaving = true
			leaving.Sync().Becomes(sdk.Ended, workflow.CausePreempted)
			r.Pass(time.Second)
			if status := r.Job("a").Status; status != workflow.Ready {
				t.Fatalf("the job is %s, so nobody would start a worker for it", status)
			}
			next := r.Allocated("n2", 1).Sync().Sync()
			if len(next.Scripts) != 1 || len(next.Running) > 0 {
				t.Fatalf("the next worker runs %v with the scripts %v", next.Names(), next.Scripts)
			}
			for _, script := range next.Scripts {
				if script.Env["TORC_RETURN_CODE"] != "152" || script.Env["TORC_ATTEMPT_ID"] != "1" {
					t.Errorf("the script gets %v", script.Env)
				}
			}
			if next.EndScripts().Sync(); len(next.Running) != 1 {
				t.Fatal("the retry does not follow the script")
			}
		})
	}
}

func TestBackoffOutlastsARestart(t *testing.T) {
	r := coretest.With(t, strings.Replace(withScript, "recovery_script: mend", "backoff: 40s", 1))
	r.Allocated("n1", 1).Sync().End("a", coretest.Exit(7)).Sync()
	r.Restart()
	r.Pass(39 * time.Second)
	r.Want("a", workflow.Pending, workflow.CauseExit)
	r.Pass(11 * time.Second) // jitter adds at most a quarter
	r.Want("a", workflow.Ready, workflow.CauseExit)
}

func TestRetryChecksRunStatusAndBudget(t *testing.T) {
	r := coretest.With(t, `
name: retry
failure_handlers: [{name: h, rules: [{exit_codes: [9], max_retries: 2}]}]
jobs: [{name: a, command: x, failure_handler: h}, {name: b, command: x, depends_on: [a]}]`)
	retry := func(name string, run int, limit *int) error {
		return r.Planner.Retry(r.Ctx, r.Job(name).ID, run, limit, "ada")
	}
	w := r.ByHand("n1", 1).Sync().End("a", coretest.Exit(1)).Sync()
	r.WantRefusal(retry("a", 2, nil), "stale")
	r.WantRefusal(retry("b", 1, nil), "from canceled to ready")
	r.WantRefusal(retry("a", 1, new(1)), "allows 1 in all")
	r.Check(retry("a", 1, nil))
	r.Want("a", workflow.Ready, workflow.CauseExit)
	r.Want("b", workflow.Blocked)

	w.Sync()
	r.WantRefusal(retry("a", 1, nil), "allows 2 in all")
	r.Check(retry("a", 1, new(3)))
	r.Want("a", workflow.Ready, workflow.CauseExit, workflow.CauseCanceled)
	if w.Sync(); len(w.Stopping) != 1 || r.Job("a").AttemptID != 3 || len(r.Events("job_retried")) != 2 {
		t.Fatalf("the worker stops %v, and the job is %+v", w.Stopping, r.Job("a"))
	}
}

const summary = `
name: summary
actions: [{trigger_type: on_jobs_complete, action_type: run_commands, jobs: [sum], commands: [publish]}]
jobs:
  - {name: a, command: x}
  - {name: sum, command: x, depends_on: [a], cancel_on_blocking_job_failure: false}
  - {name: plot, command: x, depends_on: [sum]}
  - {name: other, command: x}`

func TestWhatRanDespiteAFailureRunsAgainWithTheJobThatFailed(t *testing.T) {
	t.Parallel()
	for name, takeUp := range map[string]func(*coretest.Rig) error{
		"retry": func(r *coretest.Rig) error { return r.Planner.Retry(r.Ctx, r.Job("a").ID, 1, nil, "ada") },
		"recover": func(r *coretest.Rig) error {
			_, err := r.Planner.Recover(r.Ctx, r.ID, wire.RecoverRequest{RetryUnknown: true}, wire.Orphans{}, "ada")
			return err
		},
		"a client's status change": func(r *coretest.Rig) error {
			id := r.Job("a").ID
			return r.Records.Edit(r.Ctx, r.ID, "ada", func(e *records.Editor) error { return e.ChangeStatus(id, 1, workflow.Ready) })
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := coretest.With(t, summary)
			w := r.ByHand("n1", 2).Sync().End("a", coretest.Exit(1)).End("other", coretest.OK()).Sync()
			w.End("sum", coretest.OK()).Sync().Sync().EndScripts().Sync()
			r.Want("plot", workflow.Running)
			r.Check(takeUp(r))
			r.Want("sum", workflow.Blocked, workflow.CauseOK)
			r.Want("plot", workflow.Blocked, workflow.CauseCanceled)
			r.Want("other", workflow.Completed, workflow.CauseOK)
			w.Sync().End("plot", coretest.OK()).End("a", coretest.OK()).Sync().End("sum", coretest.OK()).Sync().Sync()
			if r.Want("sum", workflow.Completed, workflow.CauseOK, workflow.CauseOK); len(w.Scripts) != 1 {
				t.Errorf("the action that follows sum gave the scripts %v", w.Scripts)
			}
		})
	}
}
