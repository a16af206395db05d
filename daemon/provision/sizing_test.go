package provision

import (
	"strings"
	"testing"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func TestTheSmallestPartitionOfKestrel(t *testing.T) {
	kestrel, err := config.HPC{}.Find("kestrel")
	if err != nil {
		t.Fatal(err)
	}
	sizing := Sizing{Multiplier: 1.5, Margin: 2 * time.Minute}
	for _, c := range []struct {
		cpus, gib, gpus, nodes, hours int
		want                          string
	}{
		{1, 1, 0, 1, 1, "short"},
		{1, 1, 0, 1, 4, "standard"}, // short would end it before its runtime
		{1, 1, 0, 1, 72, "long"},
		{1, 1, 0, 1, 240, "long"},
		{1, 500, 0, 1, 1, "medmem"},
		{1, 1500, 0, 1, 1, "bigmem"},
		{1, 1500, 0, 1, 72, "bigmeml"},
		{1, 1, 1, 1, 1, "gpu-h100s"},
		{1, 1, 1, 1, 24, "gpu-h100"},
		{1, 1, 0, 1, 300, "at most 240h"},
		{1, 1500, 0, 11, 1, "no partition gives that number"},
		{1, 1500, 1, 1, 1, "no node has all of that"},
		{200, 1, 0, 1, 1, "at most 4 GPUs, 128 CPUs"},
	} {
		needs := workflow.Needs{
			Resources: workflow.Resources{CPUs: c.cpus, Memory: workflow.Memory(c.gib) * workflow.GiB, GPUs: c.gpus}, Nodes: c.nodes,
			Runtime: workflow.Duration(time.Duration(c.hours) * time.Hour), MemoryDeclared: true, RuntimeDeclared: true,
		}
		p, err := sizing.Smallest(kestrel.Offered(), needs)
		if p.Name != c.want && (err == nil || !strings.Contains(err.Error(), c.want)) {
			t.Errorf("%+v gave %q, %v", c, p.Name, err)
		}
	}
}

func TestPlanCountsAllocationsByJobsAtOnceAndRounds(t *testing.T) {
	needs := workflow.Needs{Resources: workflow.Resources{CPUs: 2, Memory: workflow.GiB}, Nodes: 1, Runtime: workflow.Duration(time.Hour), MemoryDeclared: true, RuntimeDeclared: true}
	for wholeLimit, want := range map[bool]int{false: 10, true: 3} {
		layout, err := Sizing{Multiplier: 1.5, WholeLimit: wholeLimit}.Plan(cluster().Partitions, needs, 20)
		if err != nil || layout.JobsAtOnce != 2 || layout.Allocations != want {
			t.Errorf("got %+v, %v", layout, err)
		}
	}
}
