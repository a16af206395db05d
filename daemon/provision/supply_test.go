package provision

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

var recovering = workflow.Launch{Recovery: &workflow.Recovery{Enabled: new(true)}}

func shapes(requests []sdk.Request) (all []string) {
	for _, r := range requests {
		all = append(all, fmt.Sprintf("%s %dx%d %s %s", r.Partition, r.Nodes, r.Resources.CPUs, r.Resources.Memory, workflow.Duration(r.Walltime).Human()))
	}
	return all
}

func TestAllocationsAreSizedByJobsPerNodeAndRuntime(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		file   string
		launch workflow.Launch
		want   []string
	}{
		"the last is no larger than its jobs": {file: jobs(6, oneCPU), want: []string{"standard 1x4 4160m 1h32m", "standard 1x2 2112m 1h32m"}},
		"memory runs out first":               {file: jobs(3, "num_cpus: 1, memory: 4g, runtime: PT1M"), want: []string{"standard 1x2 8g 30m", "standard 1x1 4160m 30m"}},
		"short jobs follow one another":       {file: jobs(24, "num_cpus: 1, memory: 1g, runtime: PT10S"), want: []string{"standard 1x4 4160m 30m"}},
		"a large job, at the limit":           {file: jobs(1, "num_cpus: 1, memory: 9g, runtime: PT1H"), want: []string{"bigmem 1x1 9280m 1h"}},
		"several nodes":                       {file: jobs(2, oneCPU+", num_nodes: 3"), want: []string{"standard 3x1 1088m 1h32m", "standard 3x1 1088m 1h32m"}},
		"nothing declared":                    {file: "jobs: [{name: a, command: x}, {name: b, command: x}]", want: []string{"standard 1x2 0 4h"}},
		"no more than may run at once":        {file: jobs(50, oneCPU), launch: workflow.Launch{MaxParallelJobs: 2}, want: []string{"standard 1x2 2112m 1h32m"}},
		"a profile's whole nodes":             {file: jobs(105, oneCPU), launch: workflow.Launch{Profile: "kestrel"}, want: []string{"short 1x104 240000m 1h32m", "short 1x104 240000m 1h32m"}},
		"unequal jobs share a node": {want: []string{"standard 1x3 3136m 1h32m"}, file: `
resource_requirements: [{name: r, ` + oneCPU + `}, {name: s, num_cpus: 2, memory: 2g, runtime: PT5M}]
jobs: [{name: a, command: x, resource_requirements: r}, {name: b, command: x, resource_requirements: s}]`},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t, cluster())
			b.start(c.launch, c.file)
			if b.run(time.Minute); !slices.Equal(shapes(b.requests), c.want) || b.queued() != len(c.want) {
				t.Fatalf("got %q, of which %d are queued", shapes(b.requests), b.queued())
			}
		})
	}
}

func TestBacklogAndMaximumHoldAndWorkflowsShareThem(t *testing.T) {
	b := newBench(t, cluster())
	b.settings.Provision.MaxPending, b.settings.Provision.MaxAllocations = 2, 5
	first := b.start(workflow.Launch{}, jobs(100, wholeNode))
	b.run(time.Minute)
	b.wantSubmits(2)
	b.claim(0)
	b.claim(1)
	second := b.start(workflow.Launch{}, jobs(100, wholeNode))
	b.run(time.Minute)
	b.wantSubmits(5)
	if got := []int64{b.requests[2].WorkflowID, b.requests[3].WorkflowID, b.requests[4].WorkflowID}; !slices.Equal(got, []int64{second, second, first}) {
		t.Errorf("the workflows were served in the order %v", got)
	}
	third := b.start(workflow.Launch{}, jobs(1, oneCPU))
	b.run(time.Minute)
	if notices, _ := b.notices(third); !strings.Contains(notices, "other workflows hold all") {
		t.Errorf("the notices are %s", notices)
	}
}

func TestQueuedAllocationsGoWhenNobodyNeedsThem(t *testing.T) {
	b := newBench(t, cluster())
	id := b.start(workflow.Launch{}, jobs(3, wholeNode))
	b.run(time.Second)
	done := wire.Report{Key: b.claim(0)[0].Key, Cause: workflow.CauseOK}
	b.sync(0, wire.SyncRequest{Ended: []wire.Report{done}, Free: b.requests[0].Resources, MaxJobs: 1})
	if b.run(time.Minute); b.jobs[b.requests[1].Tag].State != sdk.Pending || b.jobs[b.requests[2].Tag].State != sdk.Ended {
		t.Fatalf("the newest should have gone: %v", b.jobs)
	}

	// A cancel that does not get through is sent again, by the next daemon too.
	b.allErr = fmt.Errorf("the controller is away")
	b.check(b.Engine.Cancel(t.Context(), id, "test"))
	b.run(time.Minute)
	b.restart()
	b.allErr = nil
	if b.run(time.Minute); b.jobs[b.requests[1].Tag].State != sdk.Ended {
		t.Fatalf("it is still queued: %v", b.jobs)
	}
	b.wantSubmits(3)
}

func TestAnIdleAllocationMakesWayForOneThatIsNeeded(t *testing.T) {
	b := newBench(t, cluster())
	b.settings.Provision.MaxAllocations = 1
	b.start(workflow.Launch{}, `
resource_requirements: [{name: r, `+oneCPU+`}, {name: big, num_cpus: 1, memory: 20g, runtime: PT5M}]
jobs: [{name: a, command: x, resource_requirements: r}, {name: b, command: x, resource_requirements: big, depends_on: [a]}]`)
	b.run(time.Second)
	key := b.claim(0)[0].Key
	b.run(time.Minute)
	b.wantSubmits(1)
	b.sync(0, wire.SyncRequest{Ended: []wire.Report{{Key: key, Cause: workflow.CauseOK}}})
	b.run(10 * time.Second)
	if b.wantSubmits(2); b.requests[1].Partition != "bigmem" || b.queued() != 1 {
		t.Fatalf("got %q, of which %d are queued", shapes(b.requests), b.queued())
	}
}

func TestSmallJobsDoNotTakeTheRoomOfALargeOne(t *testing.T) {
	b := newBench(t, cluster())
	b.start(workflow.Launch{}, `
resource_requirements: [{name: r, num_cpus: 1, memory: 1g, runtime: PT5M}, {name: big, num_cpus: 1, memory: 20g, runtime: PT5M}]
jobs: [{name: small, command: x, resource_requirements: r, priority: 9}, {name: large, command: x, resource_requirements: big}]`)
	b.run(time.Second)
	if started := b.claim(0); b.requests[0].Partition != "bigmem" || len(started) != 1 || started[0].Name != "large" {
		t.Fatalf("the allocation in %s was given %+v", b.requests[0].Partition, started)
	}
	b.run(time.Minute)
	b.wantSubmits(2)
}

func TestAnAllocationNearItsEndIsNoSupply(t *testing.T) {
	b := newBench(t, cluster())
	b.start(workflow.Launch{}, `
resource_requirements: [{name: r, `+oneCPU+`}]
jobs: [{name: a, command: x, resource_requirements: r}, {name: b, command: x, resource_requirements: r, depends_on: [a]}]`)
	b.run(time.Second)
	key := b.claim(0)[0].Key
	b.run(50 * time.Minute)
	b.sync(0, wire.SyncRequest{Ended: []wire.Report{{Key: key, Cause: workflow.CauseOK}}})
	b.run(time.Second)
	b.wantSubmits(2)
}

func TestEachJobGetsAContainerOfItsOwnSize(t *testing.T) {
	b := newBench(t, sdk.Info{Reach: sdk.ReachContainer, Tags: []string{workflow.TagDocker}, RunsImages: true, JobsPerAllocation: 1, MaxAllocations: 3, PollInterval: time.Second})
	id := b.start(workflow.Launch{}, `
resource_requirements: [{name: r, num_cpus: 2, memory: 2g, runtime: PT2S}, {name: s, num_cpus: 1, memory: 1g, runtime: PT1S}]
jobs:
  - {name: large, command: x, image: good, resource_requirements: r}
  - {name: 'small{i}', command: x, image: good, resource_requirements: s, priority: 9, parameters: {i: '1:5'}}`)
	b.run(5 * time.Second)
	if want := []string{" 1x2 2g 0s", " 1x1 1g 0s", " 1x1 1g 0s"}; !slices.Equal(shapes(b.requests), want) || !slices.Contains(b.requests[0].Command, "--max-jobs=1") {
		t.Fatalf("got %q, run as %q", shapes(b.requests), b.requests[0].Command)
	}
	if started := b.claim(0); len(started) != 1 || started[0].Name != "large" {
		t.Fatalf("the large container was given %+v", started)
	}

	// Jobs that ask for the impossible fail with the executor's words, and it is not paused.
	b.info.MaxAllocations, b.submitErr = 9, sdk.Unrunnable(fmt.Errorf("no such image"))
	b.Catalog.Forget("slurm")
	b.run(5 * time.Second)
	b.wantJobs(id, workflow.Failed, 5)
	if executors, err := b.Executors(t.Context()); err != nil || executors[0].State != wire.ExecutorReady {
		t.Fatalf("got %+v, %v", executors, err)
	}
}

const withSchedulers = `
slurm_defaults: {comment: hello, account: defaulted}
resource_requirements: [{name: r, ` + wholeNode + `}, {name: big, num_cpus: 1, memory: 20g, runtime: PT5M}]
slurm_schedulers: [{name: s, account: own, partition: standard, qos: high, mem: 4G, walltime: '02:00:00', extra: --nice=3}]
`

func TestActionsAreSupplyUntilTheirAllocationsAreGone(t *testing.T) {
	b := newBench(t, cluster())
	b.start(workflow.Launch{}, withSchedulers+`
jobs: [{name: 'j{i}', command: x, resource_requirements: r, scheduler: s, parameters: {i: '1:3'}}]
actions: [{trigger_type: on_workflow_start, action_type: schedule_nodes, scheduler: s, scheduler_type: slurm, max_parallel_jobs: 1}]`)
	b.run(time.Minute)
	b.wantSubmits(1)
	b.endAll(sdk.Status{Cause: workflow.CausePreempted})
	b.run(time.Minute)
	b.wantSubmits(4)
	for _, r := range b.requests {
		if got := fmt.Sprint(r.Account, r.QOS, r.Extra, r.Directives, r.Walltime, r.Resources.CPUs, r.Resources.Memory); got != "ownhigh--nice=3map[comment:hello mem:4G] 2h0m0s 4 0" {
			t.Errorf("got %s", got)
		}
	}
	if !slices.Contains(b.requests[0].Command, "--max-parallel-jobs=1") {
		t.Errorf("the action's worker is run as %q", b.requests[0].Command)
	}
}

func TestAJobThatOutgrowsItsSchedulerKeepsItsAccount(t *testing.T) {
	b := newBench(t, cluster())
	b.start(workflow.Launch{}, withSchedulers+"jobs: [{name: a, command: x, resource_requirements: big, scheduler: s}, {name: b, command: x}]")
	b.run(time.Minute)
	b.wantSubmits(2)
	for i, want := range []string{"bigmem own map[comment:hello]", "standard defaulted map[comment:hello]"} {
		if r := b.requests[i]; fmt.Sprintf("%s %s %v", r.Partition, r.Account, r.Directives) != want {
			t.Errorf("got %+v, not %s", r, want)
		}
	}
}

func TestAnActionThatCannotFireHoldsNothingBack(t *testing.T) {
	b := newBench(t, cluster())
	b.start(workflow.Launch{}, withSchedulers+`
jobs: [{name: a, command: x}, {name: b, command: x, depends_on: [a]}]
actions: [{trigger_type: on_jobs_ready, jobs: [a, b], action_type: schedule_nodes, scheduler: s, scheduler_type: slurm}]`)
	b.run(time.Minute)
	b.wantSubmits(1)
}

func TestActionsKeepWithinTheMaximum(t *testing.T) {
	b := newBench(t, cluster())
	b.settings.Provision.MaxAllocations = 12
	b.start(workflow.Launch{}, `
slurm_schedulers: [{name: s, account: own}]
jobs: [{name: a, command: x}]
actions: [{trigger_type: on_workflow_start, action_type: schedule_nodes, scheduler: s, scheduler_type: slurm, num_allocations: 30}]`)
	b.run(time.Minute)
	b.wantSubmits(12)
}

func TestSerializedAllocationsGoOneAtATime(t *testing.T) {
	b := newBench(t, cluster())
	b.start(workflow.Launch{}, `
slurm_schedulers: [{name: s, account: own, serialize_allocations: true}]
jobs: [{name: a, command: x}]
actions: [{trigger_type: on_workflow_start, action_type: schedule_nodes, scheduler: s, scheduler_type: slurm, num_allocations: 3}]`)
	b.run(time.Minute)
	b.wantSubmits(1)
	b.endAll(sdk.Status{Cause: workflow.CausePreempted})
	b.run(time.Minute)
	b.wantSubmits(2)
}

func TestAHungExecutorHoldsUpNoOtherAndAnUnusedSlurmIsNeverAsked(t *testing.T) {
	b := newBench(t, cluster())
	stuck, well := &scheduler{jobs: map[string]sdk.Status{}}, &scheduler{jobs: map[string]sdk.Status{}}
	b.all["stuck"], b.all["well"] = stuck, well
	b.start(workflow.Launch{Executor: "stuck"}, jobs(1, oneCPU))
	b.start(workflow.Launch{Executor: "stuck"}, "jobs: [{name: a, command: x, tags: [nowhere]}]")
	b.restart()
	stuck.hang = make(chan struct{})
	ctx, stop := context.WithCancel(t.Context())
	stopped := make(chan struct{})
	go func() { defer close(stopped); b.Run(ctx) }()
	<-stuck.hang
	b.start(workflow.Launch{Executor: "well"}, jobs(1, oneCPU))
	for deadline := time.Now().Add(time.Minute); well.queued() == 0 && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
	}
	stop()
	if <-stopped; well.queued() != 1 || b.describes != 0 {
		t.Fatalf("the executor that is well has %d allocations, and Slurm was asked %d times", well.queued(), b.describes)
	}
}
