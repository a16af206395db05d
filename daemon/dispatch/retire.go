package dispatch

import (
	"context"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/store"
)

// RetireIdle marks an allocation as canceled unless a worker of it has something to do.
// Its workers get no job from then on, so the cancel that follows can cost none.
func (d *Dispatcher) RetireIdle(ctx context.Context, allocationID int64) error {
	return d.write(ctx, func(c *change) error {
		workers, err := c.Tx.WorkersOfAllocation(allocationID)
		if err != nil {
			return err
		}
		for _, worker := range workers {
			held, err := holdingsOf(c.Tx.Reader, worker.ID)
			if err != nil || len(held.open)+len(held.leases) > 0 {
				return err
			}
			scripts, err := c.Tx.ScriptsOfWorker(worker.ID)
			if err != nil || len(scripts) > 0 {
				return err
			}
		}
		for _, worker := range workers {
			d.endSession(worker.ID) // its next call reads the allocation anew
		}
		c.Publish(events.Demand)
		return store.Update(c.Tx, &store.Allocation{ID: allocationID, CanceledAt: c.Tx.Now, ReleasedAt: c.Tx.Now}, "canceled_at", "released_at")
	})
}
