package provision

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// workerMemory is added to a part of a node, so that a job can use all that it declared.
const workerMemory = 64 * workflow.MiB

// forever stands for the time of what has no limit.
const forever = time.Duration(math.MaxInt64)

func fits(p sdk.Partition, needs workflow.Needs) bool {
	return p.Holds(needs.Resources) > 0 && needs.Nodes >= p.MinNodes && (p.MaxNodes == 0 || needs.Nodes <= p.MaxNodes) &&
		(!needs.RuntimeDeclared || needs.Runtime.Std() <= limitOf(p))
}

func limitOf(p sdk.Partition) time.Duration { return cmp.Or(p.MaxWalltime, forever) }

// misfit says why no partition of an owner's is used for the needs.
func misfit(partitions []sdk.Partition, needs workflow.Needs, owner string) error {
	asked := fmt.Sprintf("it needs %s with %s", workflow.Count(needs.Nodes, "node"), needs.Describe())
	var most workflow.Resources
	var longest time.Duration
	var hasNode bool
	for _, p := range partitions {
		if fits(p, needs) {
			return fmt.Errorf("%s, and only partition %s has that, which is used only when a scheduler section or the executor's partitions option names it", asked, p.Name)
		}
		timeless := needs
		if timeless.RuntimeDeclared = false; fits(p, timeless) {
			longest = max(longest, p.MaxWalltime)
		}
		hasNode = hasNode || p.Holds(needs.Resources) > 0
		most = workflow.Resources{CPUs: max(most.CPUs, p.CPUs), Memory: max(most.Memory, p.Memory), GPUs: max(most.GPUs, p.GPUs)}
	}
	switch {
	case longest > 0:
		return fmt.Errorf("%s for %s, and such nodes can be had for at most %s", asked, needs.Runtime.Human(), workflow.Duration(longest).Human())
	case hasNode:
		return fmt.Errorf("%s, and no partition gives that number of such nodes", asked)
	case most.Holds(needs.Resources) > 0:
		return fmt.Errorf("%s, and no node has all of that", asked)
	default:
		return fmt.Errorf("%s, and %s offers at most %s", asked, owner, most.Describe())
	}
}

// Sizing is how runtimes become an allocation's time.
type Sizing struct {
	// Multiplier stretches the runtime. It is at least 1.
	Multiplier float64
	// Margin is the part of an allocation that jobs cannot use.
	Margin time.Duration
	// Least is the shortest time to ask for, and Undeclared that for jobs without a runtime.
	Least, Undeclared time.Duration
	// WholeLimit asks for all the time that the partition allows.
	WholeLimit bool
}

// Smallest picks the partition with the smallest nodes that fits the needs. Among equals it takes
// the default one, and then that with the shortest limit, which tends to have the shortest queue.
func (s Sizing) Smallest(partitions []sdk.Partition, needs workflow.Needs) (sdk.Partition, error) {
	fitting := slices.DeleteFunc(slices.Clone(partitions), func(p sdk.Partition) bool { return p.Explicit || !fits(p, needs) })
	if len(fitting) == 0 {
		return sdk.Partition{}, misfit(partitions, needs, "the site")
	}
	isTight := func(p sdk.Partition) bool {
		if needs.RuntimeDeclared {
			return limitOf(p) < needs.Runtime.Std()+s.Margin
		}
		return limitOf(p) < s.Undeclared && !p.Default
	}
	return slices.MinFunc(fitting, func(a, b sdk.Partition) int {
		return cmp.Or(
			cmp.Compare(a.GPUs, b.GPUs),
			// A job that declares no memory may need any amount, so the smallest node is no favour to it.
			trueFirst(a.Default && !needs.MemoryDeclared, b.Default && !needs.MemoryDeclared),
			cmp.Compare(a.Memory, b.Memory), cmp.Compare(a.CPUs, b.CPUs),
			trueFirst(!isTight(a), !isTight(b)), trueFirst(a.Default, b.Default), cmp.Compare(limitOf(a), limitOf(b)),
		)
	}), nil
}

func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	default:
		return 1
	}
}

// Walltime is the time to ask of a partition for jobs that run in so many rounds, in whole minutes.
func (s Sizing) Walltime(p sdk.Partition, needs workflow.Needs, rounds int) time.Duration {
	if s.WholeLimit && p.MaxWalltime > 0 {
		return p.MaxWalltime
	}
	wanted := s.Undeclared
	if needs.RuntimeDeclared {
		// Long allocations wait long, so further rounds stretch one only so far.
		one := float64(needs.Runtime) * s.Multiplier
		wanted = max(time.Duration(max(one, min(one*float64(rounds), float64(s.Undeclared))))+s.Margin, s.Least)
	}
	return min((wanted + time.Minute - 1).Truncate(time.Minute), limitOf(p))
}

// Layout is the allocations that would run a set of equal jobs.
type Layout struct {
	Partition sdk.Partition
	// Resources are what to ask for on each of Nodes. Amounts that are 0 are left to the scheduler.
	Resources workflow.Resources
	Nodes     int
	Walltime  time.Duration
	// JobsAtOnce is how many jobs one allocation runs side by side, and Allocations how many it takes for all.
	JobsAtOnce, Allocations int
}

// Plan lays out jobs with equal needs on the smallest partition that fits. With no partitions, an allocation is the size of one job.
func (s Sizing) Plan(partitions []sdk.Partition, needs workflow.Needs, jobs int) (layout Layout, err error) {
	layout.Partition = sdk.Partition{Resources: needs.Resources, Shared: true}
	if len(partitions) > 0 {
		if layout.Partition, err = s.Smallest(partitions, needs); err != nil {
			return layout, err
		}
	}
	p := layout.Partition
	layout.Nodes, layout.Walltime = needs.Nodes, s.Walltime(p, needs, 1)
	layout.JobsAtOnce = max(min(p.Holds(needs.Footprint(p.Resources)), jobs), 1)
	layout.Resources = portion(p, times(needs.Resources, layout.JobsAtOnce), needs.MemoryDeclared)
	rounds := 1
	if needs.RuntimeDeclared && needs.Runtime > 0 {
		rounds = max(int((layout.Walltime-s.Margin)/needs.Runtime.Std()), 1)
	}
	layout.Allocations = ceilDiv(ceilDiv(jobs, layout.JobsAtOnce), rounds)
	return layout, nil
}

// portion is what to ask of one of a partition's nodes for jobs that use so much of it.
func portion(p sdk.Partition, used workflow.Resources, memoryDeclared bool) workflow.Resources {
	switch {
	case !p.Shared && used.GPUs == 0:
		return workflow.Resources{CPUs: p.CPUs, Memory: p.Memory}
	case !p.Shared:
		return p.Resources
	case !memoryDeclared:
		used.Memory = 0
	case p.Name != "": // else the node is the size of the job
		used.Memory = min(used.Memory+workerMemory, p.Memory)
	}
	return used
}

func times(r workflow.Resources, n int) workflow.Resources {
	return workflow.Resources{CPUs: r.CPUs * n, Memory: r.Memory * workflow.Memory(n), GPUs: r.GPUs * n}
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }
