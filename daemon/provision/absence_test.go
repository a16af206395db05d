package provision

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

func TestAnExecutorThatVanishesBeforeASubmitIsNotPaused(t *testing.T) {
	b := newBench(t, cluster())
	id := b.start(workflow.Launch{}, jobs(1, oneCPU))
	delete(b.all, "slurm")
	b.run(time.Minute)
	if notices, refusal := b.notices(id); !strings.Contains(notices, "will try again") || refusal != "" {
		t.Fatalf("the notices are %s, and the refusal %q", notices, refusal)
	}
	b.all["slurm"] = b.scheduler
	b.run(2 * time.Minute)
	b.wantSubmits(1)
}

func TestAnAllocationIsNoSupplyForTagsThatCameAfterIt(t *testing.T) {
	b := newBench(t, cluster())
	b.start(workflow.Launch{}, "jobs: [{name: a, command: x}, {name: b, command: x, tags: [new]}]")
	b.run(time.Second)
	b.requests[0].Resources = cluster().Partitions[0].Resources
	b.claim(0)
	b.info.Tags = []string{"new"}
	b.Catalog.Forget("slurm")
	b.run(time.Second)
	b.wantSubmits(2)
}

func TestADropInIsRememberedByItsTagsThroughARestart(t *testing.T) {
	b := newBench(t, cluster())
	dir := t.TempDir()
	b.all["site"] = &scheduler{info: sdk.Info{Tags: []string{"fast"}}}
	b.Catalog.Recall(dir)
	b.start(workflow.Launch{}, "jobs: [{name: a, command: x, tags: [fast]}]")
	delete(b.all, "site")
	b.restart()
	b.Catalog.Recall(dir)
	covered := func(placement workflow.Placement) bool {
		return b.Covered(t.Context(), workflow.Launch{Executor: "slurm"}, placement)
	}
	fast := workflow.Placement{Tags: []string{"fast"}}
	if !covered(fast) || covered(workflow.Placement{Tags: []string{"slow"}}) || covered(workflow.Placement{Executor: "typo"}) {
		t.Error("only the job with the tags of the missing executor should wait")
	}
	b.all["successor"] = &scheduler{info: sdk.Info{Tags: []string{"fast"}}}
	if name, _ := b.Catalog.Resolve(t.Context(), workflow.Launch{Executor: "slurm"}, fast); name != "successor" {
		t.Errorf("the job goes to %q, and not to the executor that answers", name)
	}
}

func TestARemovedExecutorThatLeftOnlyItsFolderCoversNothing(t *testing.T) {
	b := newBench(t, cluster())
	dir := t.TempDir()
	b.check(os.Mkdir(filepath.Join(dir, "mine"), 0o700))
	b.Catalog.Recall(dir)
	if b.Covered(t.Context(), workflow.Launch{Executor: "mine"}, workflow.Placement{}) {
		t.Error("its jobs would wait for ever")
	}
}

func TestAnAllocationOfTheFirstReleaseIsFoundUnderItsExecutorsNewName(t *testing.T) {
	b := newBench(t, cluster())
	id := b.start(workflow.Launch{}, jobs(1, oneCPU))
	b.run(time.Second)
	b.claim(0)
	b.check(b.DB.Write(t.Context(), func(tx *store.Tx) error {
		a, err := tx.Allocation(1)
		a.Shape.Entry = nil
		return errors.Join(err, store.Update(tx, a, "shape"))
	}))
	b.all = schedulers{"another": &scheduler{}, "site": b.scheduler}
	b.restart()
	b.run(time.Minute)
	b.wantJobs(id, workflow.Running, 1)
	b.endAll(sdk.Status{Cause: workflow.CauseNodeFail})
	b.run(time.Minute)
	b.wantJobs(id, workflow.Failed, 1)
}

func TestJobsThatNoLongerFitHaveTheWholeLimitFromThen(t *testing.T) {
	b := newBench(t, cluster())
	id := b.start(workflow.Launch{}, jobs(1, wholeNode))
	b.now.Add(time.Hour.Milliseconds())
	b.info.Partitions = []sdk.Partition{{Name: "small", Resources: workflow.Resources{CPUs: 1, Memory: workflow.GiB}}}
	b.Catalog.Forget("slurm")
	b.run(25 * time.Second)
	b.wantJobs(id, workflow.Ready, 1)
	b.wantNotice(id, "cannot run 1 job")
	b.run(6 * time.Second)
	b.wantJobs(id, workflow.Failed, 1)
}
