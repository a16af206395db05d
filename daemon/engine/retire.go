package engine

import (
	"context"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/store"
)

// RetireIdle marks an allocation as canceled unless a worker of it has something to do.
// Its workers get no job from then on, so the cancel that follows can cost none.
func (e *Engine) RetireIdle(ctx context.Context, allocationID int64) error {
	return e.write(ctx, func(c *change) error {
		workers, err := c.tx.WorkersOfAllocation(allocationID)
		if err != nil {
			return err
		}
		for _, worker := range workers {
			open, err := c.tx.OpenAttemptsOfWorker(worker.ID)
			if err != nil || len(open) > 0 {
				return err
			}
			scripts, err := c.tx.ScriptsOfWorker(worker.ID)
			if err != nil || len(scripts) > 0 {
				return err
			}
		}
		for _, worker := range workers {
			c.sessions.remove(worker.ID) // its next call reads the allocation anew
		}
		c.topics[events.Demand] = true
		return store.Update(c.tx, &store.Allocation{ID: allocationID, CanceledAt: c.tx.Now, ReleasedAt: c.tx.Now}, "canceled_at", "released_at")
	})
}
