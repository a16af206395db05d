package dispatch_test

import (
	"slices"
	"testing"

	"github.com/belay-hpc/belay/daemon/core/coretest"
	"github.com/belay-hpc/belay/store"
)

func TestASuccessorGetsNoMemoryOrGPUThatADrainedWorkerHolds(t *testing.T) {
	const requirements = "resource_requirements: [{name: gpu, num_cpus: 1, num_gpus: 1, memory: 40g}, {name: light, num_cpus: 1, num_gpus: 1, memory: 1g}, {name: large, num_cpus: 1, memory: 40g}]"
	r := coretest.With(t, "{name: old, jobs: [{name: old, command: x, resource_requirements: gpu}], "+requirements+"}")
	old, successor := r.Pooled("here", 4), r.Pooled("here", 4)
	old.Hello.Capacity.GPUs, successor.Hello.Capacity.GPUs = 1, 2
	r.Check(r.DB.Write(r.Ctx, func(tx *store.Tx) error {
		return store.Update(tx, &store.Allocation{ID: successor.AllocationID, Shape: store.Shape{Offer: "more"}}, "shape")
	}))
	old.Sync()
	r.Check(r.Dispatcher.Drain(r.Ctx, old.AllocationID))
	r.Submit(`{name: new, jobs: [{name: gpu, command: x, resource_requirements: light}, {name: large, command: x, resource_requirements: large}, {name: small, command: x}], ` + requirements + "}")
	if got := slices.Concat(old.Sync().Names(), successor.Sync().Names()); !slices.Equal(got, []string{"old", "small"}) {
		t.Fatalf("they run %v", got)
	}
	if old.End("old", coretest.OK()).Sync(); !old.Exit || len(successor.Sync().Running) != 3 {
		t.Errorf("the old worker was sent away: %t; its successor runs %v", old.Exit, successor.Names())
	}
}
