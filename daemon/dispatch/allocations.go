package dispatch

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Observe takes an executor's word on an allocation. If it has ended, so have its workers and their jobs.
func (d *Dispatcher) Observe(ctx context.Context, allocationID int64, status sdk.Status) error {
	if status.State != sdk.Ended && status.State != sdk.Gone {
		return d.observe(ctx, allocationID, status)
	}
	workers, err := d.DB.Read(ctx).WorkersOfAllocation(allocationID)
	for _, worker := range workers {
		err = errors.Join(err, d.readDisk(ctx, worker.ID, isDead))
	}
	if err == nil {
		err = d.observe(ctx, allocationID, status)
	}
	for _, worker := range workers {
		if err == nil {
			d.Restores.Leave(worker.Key)
		}
	}
	return err
}

func (d *Dispatcher) observe(ctx context.Context, allocationID int64, status sdk.Status) error {
	return d.write(ctx, func(c *change) error {
		a, err := c.Tx.Allocation(allocationID)
		if err != nil || a.EndedAt > 0 || status.State == sdk.Unknown {
			return err
		}
		a.Handle, a.Reason = cmp.Or(a.Handle, status.Handle), status.Reason
		switch status.State {
		case sdk.Running:
			return c.markRunning(a)
		case sdk.Ended, sdk.Gone:
			return c.endAllocation(a, status)
		case sdk.Suspended:
			a.State = store.AllocationSuspended
		default:
			if a.StartedAt == 0 {
				a.State = store.AllocationPending
			} else { // its worker's call overtook this answer
				a.Reason = ""
			}
		}
		return store.Update(c.Tx, a)
	})
}

func (c *change) markRunning(a *store.Allocation) error {
	if a.StartedAt == 0 {
		a.Reason = "" // why it waited
	}
	a.State, a.StartedAt = store.AllocationRunning, cmp.Or(a.StartedAt, c.Tx.Now)
	c.Publish(events.Demand)
	return store.Update(c.Tx, a)
}

func (c *change) endAllocation(a *store.Allocation, status sdk.Status) error {
	a.State, a.Cause, a.EndedAt = store.AllocationEnded, status.Cause, c.Tx.Now
	c.Publish(events.Demand)
	if err := store.Update(c.Tx, a); err != nil {
		return err
	}
	cause := status.JobCause()
	detail := fmt.Sprintf("%s allocation %d ended: %s", a.Executor, a.ID, cmp.Or(status.Reason, "the scheduler gave no reason"))
	workers, err := c.Tx.WorkersOfAllocation(a.ID)
	if err != nil {
		return err
	}
	for _, worker := range workers {
		worker.EndedAt = cmp.Or(worker.EndedAt, c.Tx.Now)
		if err := c.deactivate(&worker); err != nil {
			return err
		}
	}
	if cause == workflow.CauseOOM {
		if err := c.blameOOM(workers, detail); err != nil {
			return err
		}
		cause = workflow.CauseWorkerLost
	}
	for _, worker := range workers {
		if err := c.lose(worker.ID, cause, detail); err != nil {
			return err
		}
	}
	return nil
}
