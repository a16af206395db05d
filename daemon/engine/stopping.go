package engine

import (
	"context"
	"errors"
	"slices"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// NoteStopped ends the wait that AwaitStop began, for keys of which the worker has nothing left.
func (c *Change) NoteStopped(workerID int64, keys []int64) error {
	if len(keys) == 0 {
		return nil
	}
	workflows, err := c.Tx.NoteStopped(workerID, keys)
	for _, id := range slices.Compact(slices.Sorted(slices.Values(workflows))) {
		if w, err := c.Workflow(id); err == nil && w.HasChildren { // one that is being deleted waits for nothing
			c.Touch(id)
			c.Publish(events.HostScripts)
		}
	}
	c.OfferWork()
	return err
}

// GiveUpOnClient stops waiting for the word of a client of Torc's API, unless that has called since the stop was read.
func (e *Engine) GiveUpOnClient(ctx context.Context, stop store.ClientStop) error {
	return e.Write(ctx, func(c *Change) error {
		stops, err := c.Tx.ClientStopsOfJob(stop.JobID)
		if err != nil || !slices.Contains(stops, stop) {
			return err
		}
		if _, findErr := c.Workflow(stop.WorkflowID); findErr == nil { // it may have been deleted
			err = c.Note(stop.WorkflowID, stop.JobID, "worker_silent", wire.SeverityWarning,
				"compute node %d is silent, so job %d no longer waits for word that its last attempt has ended there", stop.NodeID, stop.JobID)
		}
		return errors.Join(err, c.NoteStopped(stop.NodeID, []int64{stop.Key}))
	})
}
