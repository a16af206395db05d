package dispatch

import (
	"cmp"
	"context"
	"slices"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// Drain marks a pooled allocation as outdated. Its worker gets no more jobs, and is sent away when it has finished those that it has.
func (d *Dispatcher) Drain(ctx context.Context, allocationID int64) error {
	return d.write(ctx, func(c *change) error {
		a, err := c.Tx.Allocation(allocationID)
		if err != nil {
			return err
		}
		workers, err := c.Tx.WorkersOfAllocation(allocationID)
		if err != nil {
			return err
		}
		for _, worker := range workers {
			d.endSession(worker.ID) // its next call reads the allocation anew
		}
		a.Shape.IsOutdated, a.ReleasedAt = true, cmp.Or(a.ReleasedAt, c.Tx.Now)
		c.Publish(events.Demand)
		return store.Update(c.Tx, a, "shape", "released_at")
	})
}

// predecessors are the outdated allocations whose machine a worker shares. The session's turn guards them.
type predecessors struct {
	ids []int64
	// holdGPUs is true while a job of theirs has any. The daemon does not know which, and so gives out none.
	holdGPUs bool
	// areBusy is true while they have any job.
	areBusy bool
}

func predecessorsOf(read store.Reader, a *store.Allocation) (p predecessors, err error) {
	if a.Shape.Offer == "" || a.Shape.IsOutdated {
		return p, nil
	}
	live, err := read.LiveAllocationsOfExecutor(a.Executor)
	for _, other := range live {
		if other.Shape.IsOutdated {
			p.ids = append(p.ids, other.ID)
		}
	}
	return p, err
}

// besidePredecessors is the request without the room that their jobs take.
func (s *session) besidePredecessors(read store.Reader, request *wire.SyncRequest) (*wire.SyncRequest, error) {
	if len(s.predecessors.ids) == 0 {
		return request, nil
	}
	loads, err := read.Loads(s.allocation.Executor)
	if err != nil {
		return nil, err
	}
	rest := *request
	s.predecessors.holdGPUs, s.predecessors.areBusy = false, false
	for _, load := range loads {
		if slices.Contains(s.predecessors.ids, load.AllocationID) {
			for range load.Class.Jobs {
				rest.Free = rest.Free.Minus(s.footprint(load.Class.Needs))
			}
			s.predecessors.holdGPUs, s.predecessors.areBusy = s.predecessors.holdGPUs || load.Class.Needs.GPUs > 0, true
		}
	}
	return &rest, nil
}
