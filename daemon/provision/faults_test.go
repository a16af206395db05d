package provision

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

func (b *bench) wantNotice(id int64, want string) {
	b.t.Helper()
	if notices, _ := b.notices(id); !strings.Contains(notices, want) {
		b.t.Fatalf("the notices are %s, without %q", notices, want)
	}
}

func TestTheAllocationOfAWorkerThatStopsCallingIsPolledAtOnce(t *testing.T) {
	began := time.Now()
	spent := pace{polledAt: began, repaidAt: began.Add(time.Hour)}
	busy := []store.Allocation{{ID: 1, StartedAt: 1}}
	var after []time.Duration
	for range 4 {
		next := spent.nextPoll(busy, map[int64]time.Time{1: began}, defaultPollInterval)
		spent.notePoll(next, defaultPollInterval, false)
		after = append(after, next.Sub(began))
	}
	if want := []time.Duration{time.Second, 2 * time.Second, 4 * time.Second, 34 * time.Second}; !slices.Equal(after, want) {
		t.Errorf("with no allowance left it is polled after %v, want %v", after, want)
	}
}

func TestPollsKeepToTheirRateAndStopWhenIdle(t *testing.T) {
	b := newBench(t, cluster())
	id := b.start(workflow.Launch{}, jobs(10, wholeNode))
	if b.run(10 * time.Minute); b.polls < 20 || b.polls > 20+extraPolls {
		t.Errorf("ten allocations took %d polls in twenty intervals", b.polls)
	}
	b.check(b.Engine.Cancel(t.Context(), id, "test"))
	if b.run(time.Minute); !b.loopOf("slurm").next.IsZero() || b.queued() > 0 {
		t.Errorf("with %d allocations left, the loop wants a pass at %s", b.queued(), b.loopOf("slurm").next)
	}
}

func TestASchedulerThatIsSilentForHoursCostsNoJob(t *testing.T) {
	b := newBench(t, cluster())
	id := b.start(recovering, jobs(1, oneCPU))
	b.run(time.Second)
	b.claim(0)
	b.allErr, b.polls = errors.New("Socket timed out on send/recv operation"), 0
	if b.run(3 * time.Hour); b.polls > 3*120/maxSlowdown+maxSlowdown {
		t.Errorf("it was asked %d times", b.polls)
	}
	b.wantJobs(id, workflow.Running, 1)
	b.wantSubmits(1)
	b.wantNotice(id, "Socket timed out")
}

func TestAForgottenAllocationIsLostOnlyAfterAGracePeriod(t *testing.T) {
	b := newBench(t, cluster())
	id := b.start(workflow.Launch{}, jobs(1, oneCPU))
	b.run(time.Second)
	b.claim(0)
	tag, running := b.requests[0].Tag, b.jobs[b.requests[0].Tag]
	for range 3 { // it turns up again each time
		delete(b.jobs, tag)
		b.run(40 * time.Second)
		b.jobs[tag] = running
		b.run(40 * time.Second)
	}
	b.wantJobs(id, workflow.Running, 1)
	delete(b.jobs, tag)
	b.run(2 * time.Minute)
	b.wantJobs(id, workflow.Failed, 1)
}

func TestAnAmbiguousSubmitIsNeverDoubled(t *testing.T) {
	b := newBench(t, cluster())
	b.submitErr, b.startsAnyway, b.allErr = errors.New("sbatch did not answer"), true, errors.New("squeue did not answer")
	b.start(workflow.Launch{}, jobs(2, wholeNode))
	b.run(time.Hour)
	b.wantSubmits(1)
	b.restart()
	b.submitErr, b.allErr = nil, nil
	if b.run(time.Hour); b.queued() != 2 {
		t.Errorf("%d are queued", b.queued())
	}
	b.wantSubmits(2)
}

func TestSubmitsThatFailPauseTheExecutor(t *testing.T) {
	b := newBench(t, cluster())
	b.submitErr = errors.New("sbatch: error: Unspecified error")
	id := b.start(workflow.Launch{}, jobs(9, wholeNode))
	b.run(time.Hour)
	b.wantSubmits(b.settings.Provision.MaxFailures)
	b.wantNotice(id, "is paused: 5 allocations in a row came to nothing; the last: sbatch: error: Unspecified error")
	b.submitErr = nil
	b.check(b.Resume(t.Context(), "slurm"))
	if b.run(time.Second); b.queued() != 9 {
		t.Errorf("%d are queued", b.queued())
	}
}

func TestALimitThatClearsIsWaitedOut(t *testing.T) {
	b := newBench(t, cluster())
	b.submitErr = sdk.TryLater(errors.New("QOSMaxSubmitJobPerUserLimit"))
	id := b.start(workflow.Launch{}, jobs(3, wholeNode))
	if b.run(time.Hour); len(b.requests) > 70 {
		t.Errorf("it was tried %d times in an hour", len(b.requests))
	}
	b.wantNotice(id, "will try again: QOSMaxSubmitJobPerUserLimit")
	b.submitErr = nil
	b.run(maxBackoff + time.Second)
	if notices, _ := b.notices(id); b.queued() != 3 || notices != "[]" {
		t.Errorf("%d are queued, with the notices %s", b.queued(), notices)
	}
}

func TestARefusalStopsOnlyItsOwnWorkflow(t *testing.T) {
	b := newBench(t, cluster())
	b.submitErr = sdk.Never(errors.New("Invalid account"))
	refused := b.start(workflow.Launch{Account: "typo"}, jobs(9, wholeNode))
	b.run(0)
	if _, refusal := b.notices(refused); !strings.Contains(refusal, "Invalid account") {
		t.Fatalf("the refusal is %q", refusal)
	}
	b.submitErr = nil
	b.start(workflow.Launch{Account: "physics"}, jobs(1, oneCPU))
	b.run(time.Hour)
	if b.wantSubmits(2); b.requests[1].Account != "physics" {
		t.Errorf("got %+v", b.requests[1])
	}
}

func TestWorkersThatDieAtStartAreTriedOneAtATimeAndThenNoMore(t *testing.T) {
	b := newBench(t, cluster())
	id := b.start(workflow.Launch{}, jobs(8, wholeNode))
	for range 20 {
		b.run(2 * time.Minute)
		b.endAll(sdk.Status{Reason: "module: command not found"})
	}
	b.wantSubmits(8 + b.settings.Provision.MaxFailures - 1)
	b.wantNotice(id, "module: command not found")
	b.wantJobs(id, workflow.Ready, 8)
}

func TestWorkersThatComeAndTakeNothingPauseTheExecutor(t *testing.T) {
	b := newBench(t, cluster())
	id := b.start(workflow.Launch{}, jobs(1, oneCPU))
	for n := range b.settings.Provision.MaxFailures {
		b.run(2 * time.Minute)
		b.sync(n, wire.SyncRequest{Free: b.requests[n].Resources, MaxJobs: 1, TimeLeft: workflow.Duration(30 * time.Minute)})
		b.endAll(sdk.Status{})
	}
	b.run(time.Hour)
	b.wantSubmits(b.settings.Provision.MaxFailures)
	b.wantNotice(id, "is paused")
}

func TestPreemptionAndLossNeverPauseTheExecutor(t *testing.T) {
	b := newBench(t, cluster())
	id := b.start(recovering, jobs(1, oneCPU))
	for n := range 16 {
		b.run(31 * time.Second)
		if b.wantSubmits(n + 1); n < 8 {
			b.endAll(sdk.Status{Cause: workflow.CausePreempted}) // before its worker has come
		} else {
			b.claim(n)
			b.endAll(sdk.Status{Reason: "FAILED"})
		}
	}
	if notices, _ := b.notices(id); notices != "[]" {
		t.Errorf("the notices are %s", notices)
	}
}

func TestAReplacementQueuesWhileTheOldAllocationEnds(t *testing.T) {
	b := newBench(t, cluster())
	id := b.start(recovering, jobs(1, oneCPU))
	b.run(time.Second)
	b.claim(0)
	b.jobs[b.requests[0].Tag] = sdk.Status{State: sdk.Suspended}
	b.run(time.Hour)
	b.wantSubmits(1)
	b.jobs[b.requests[0].Tag] = sdk.Status{State: sdk.Running, Ending: true}
	b.run(5 * time.Minute)
	if b.wantSubmits(2); len(b.claim(1)) > 0 {
		t.Fatal("the job was started again while its processes may be there")
	}
	b.jobs[b.requests[0].Tag] = sdk.Status{State: sdk.Ended, Cause: workflow.CausePreempted}
	b.run(time.Minute)
	b.wantJobs(id, workflow.Ready, 1)
	b.wantSubmits(2)
}

func TestAJobWithoutARuntimeGetsLongerAllocationsUntilItFits(t *testing.T) {
	b := newBench(t, cluster())
	b.settings.Provision.DefaultWalltimeSecs = 3600
	b.start(recovering, "jobs: [{name: a, command: x}]")
	for n, want := range []time.Duration{time.Hour, 2 * time.Hour, 4 * time.Hour, 4 * time.Hour} {
		if b.run(time.Minute); b.requests[n].Walltime != want {
			t.Fatalf("allocation %d is for %s, not %s", n, b.requests[n].Walltime, want)
		}
		b.requests[n].Resources.Memory = workflow.GiB // the site's default
		b.sync(n, wire.SyncRequest{Leaving: true, Ended: []wire.Report{{Key: b.claim(n)[0].Key, Cause: workflow.CauseWalltime, Seconds: want.Seconds()}}})
	}
}

func TestEscalationStopsAtWhatTheClusterHas(t *testing.T) {
	b := newBench(t, cluster())
	// bigmem's limit is an hour, so this job cannot follow its memory there.
	id := b.start(recovering, jobs(1, "num_cpus: 1, memory: 6g, runtime: PT2H"))
	for n := range 2 {
		b.run(time.Minute)
		b.sync(n, wire.SyncRequest{Ended: []wire.Report{{Key: b.claim(n)[0].Key, Cause: workflow.CauseOOM}}})
	}
	b.run(time.Hour)
	b.wantSubmits(2)
	b.wantJobs(id, workflow.Failed, 1)
}

func TestAnAllocationThatEndsWithoutAWorkerIsJudgedBeforeItIsReplaced(t *testing.T) {
	b := newBench(t, cluster())
	b.start(workflow.Launch{}, jobs(1, oneCPU))
	b.run(time.Second)
	b.jobs[b.requests[0].Tag] = sdk.Status{State: sdk.Running, Ending: true}
	b.run(time.Minute)
	b.wantSubmits(1)
	b.run(5 * time.Minute) // its node may hang
	b.wantSubmits(2)
}
