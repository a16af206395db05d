package provision

import (
	"cmp"
	"math"
	"time"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// worthQueueing is the least work for which a further allocation is worth its wait in the queue.
// Shorter jobs are expected to follow one another.
const worthQueueing = time.Minute

// demand is the jobs of one class that have no place yet.
type demand struct {
	workflow *store.Workflow
	store.Class
	// partition and shape are those of a new allocation for them, unless problem says why there can be none.
	partition sdk.Partition
	shape     store.Shape
	problem   error
}

// bin is an allocation as room for jobs.
type bin struct {
	// Allocation has no id if it is only planned.
	*store.Allocation
	// madeFor, a workflow, and partition are set for a planned one.
	madeFor        int64
	partition      sdk.Partition
	memoryDeclared bool

	capacity, used workflow.Resources
	nodes          int
	// worker is one of its own, once it has any.
	worker *store.Worker
	// timeLeft is the longest runtime that it would start.
	timeLeft time.Duration
	// running counts its jobs by class.
	running  map[int64]int
	isNeeded bool
}

// isOrdered reports whether a workflow's action asked for the allocation, and not the provisioner.
func isOrdered(a *store.Allocation) bool { return a.Shape.ClassID == 0 }

func (b *bin) suits(d *demand) bool {
	switch {
	case b.WorkflowID != 0 && b.WorkflowID != d.workflow.ID, b.Shape.Image != d.Needs.Image:
		return false
	case b.Shape.MaxJobs > 0 && b.Shape.ClassID != d.ID:
		return false
	case b.capacity.Holds(d.Needs.Resources) == 0 || b.nodes < d.Needs.Nodes:
		return false
	case b.worker != nil && len(d.Needs.MissingTags(b.worker.Tags)) > 0: // its executor has got them since
		return false
	case b.timeLeft <= 0 || (d.Needs.RuntimeDeclared && d.Needs.Runtime.Std() > b.timeLeft):
		return false
	case isOrdered(b.Allocation) || b.StartedAt > 0:
		return true
	case b.ID == 0 && b.partition.Shared && b.memoryDeclared != d.Needs.MemoryDeclared:
		return false
	default: // no job waits in the queue of a partition that it does not need
		return b.Shape.Partition == d.shape.Partition && b.Shape.SchedulerID == d.shape.SchedulerID && (b.nodes > 1) == (d.Needs.Nodes > 1)
	}
}

// take places as many of the jobs as the bin will get to soon.
func (b *bin) take(d *demand) {
	if d.Jobs == 0 || !b.suits(d) {
		return
	}
	// Whoever wrote the action chose how many nodes its jobs get.
	taken := d.Jobs
	if !isOrdered(b.Allocation) {
		size := d.Needs.Footprint(b.capacity)
		atOnce := min(b.capacity.Minus(b.used).Holds(size), d.Jobs)
		room := (atOnce+b.running[d.ID])*b.rounds(d.Needs) - b.running[d.ID]
		if b.Shape.MaxJobs > 0 {
			room = b.Shape.MaxJobs - b.running[d.ID]
		}
		taken = max(min(room, d.Jobs), 0)
		b.used = b.used.Plus(times(size, atOnce))
	}
	d.Jobs, b.isNeeded = d.Jobs-taken, b.isNeeded || taken > 0
}

func (b *bin) rounds(needs workflow.Needs) int {
	if !needs.RuntimeDeclared {
		return 1
	}
	return max(int(min(worthQueueing, b.timeLeft)/max(needs.Runtime.Std(), time.Second)), 1)
}

// plannedBin is a new allocation for a demand. On a shared node, it grows with what it takes.
func plannedBin(d *demand, executor string, pooled bool) *bin {
	b := &bin{
		Allocation: &store.Allocation{Executor: executor, WorkflowID: d.workflow.ID, Shape: d.shape},
		madeFor:    d.workflow.ID, partition: d.partition, memoryDeclared: d.Needs.MemoryDeclared,
		capacity: d.partition.Resources, nodes: d.shape.Nodes, timeLeft: cmp.Or(d.shape.Walltime.Std(), forever),
	}
	if pooled {
		b.WorkflowID = 0
	}
	if d.Needs.Nodes > 1 && d.partition.Shared {
		b.capacity = d.Needs.Resources
	}
	return b
}

// unknownNode is the size of a node that nothing is known of: any job is taken to fit.
var unknownNode = workflow.Resources{CPUs: math.MaxInt32, Memory: 1 << 60, GPUs: math.MaxInt32}

// pack places demands in the bins there are, and returns further ones for what is left.
// A demand opens at most limit, so that a million jobs cost no more than a few.
func pack(demands []*demand, bins []*bin, limit int, open func(*demand) *bin) (planned []*bin) {
	for _, d := range demands {
		for _, b := range bins {
			b.take(d)
		}
		for _, b := range planned {
			b.take(d)
		}
		for n := 0; d.Jobs > 0 && d.problem == nil && n < limit; n++ {
			b := open(d)
			if b.take(d); !b.isNeeded {
				break
			}
			planned = append(planned, b)
		}
	}
	return planned
}
