package dispatch

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// NoteWorker stores an event about a worker's silence in each workflow that it concerns.
func (d *Dispatcher) NoteWorker(ctx context.Context, worker *store.Worker, eventType, news string) error {
	return d.write(ctx, func(c *change) error { return c.noteSilence(worker, eventType, news) })
}

// NoteBack is for a silent worker that has called again before it was given up.
func (d *Dispatcher) NoteBack(ctx context.Context, worker *store.Worker) error {
	return d.write(ctx, func(c *change) error { return c.noteBack(worker) })
}

// noteBack tells the workflows that were told of the silence. The worker may have no attempt left to find them by.
func (c *change) noteBack(worker *store.Worker) error {
	ids, err := c.Tx.TakeSilences(worker.ID)
	if len(ids) == 0 && !worker.IsActive { // it was given up by an earlier belay
		ids = []int64{worker.WorkflowID}
	}
	for _, id := range ids {
		if _, findErr := c.Workflow(id); findErr == nil {
			err = errors.Join(err, c.Note(id, 0, "worker_back", wire.SeverityInfo, "worker %d on %s is active again", worker.ID, worker.Hostname))
		}
	}
	return err
}

func (c *change) noteSilence(worker *store.Worker, eventType, news string) error {
	held, err := holdingsOf(c.Tx.Reader, worker.ID)
	if err != nil {
		return err
	}
	ids := append(held.workflows(), worker.WorkflowID)
	slices.Sort(ids)
	for _, id := range slices.Compact(ids) {
		if _, err := c.Workflow(id); store.IsNotFound(err) {
			continue
		}
		err := c.Note(id, 0, eventType, wire.SeverityWarning, "worker %d on %s %s", worker.ID, worker.Hostname, news)
		if err = errors.Join(err, c.Tx.AddSilence(worker.ID, id)); err != nil {
			return err
		}
	}
	return nil
}

// MarkStale makes a worker inactive if it has been silent for the heartbeat timeout, and reports whether it did.
// A worker started by hand loses its jobs at once; an allocation's keeps them until the allocation has ended.
func (d *Dispatcher) MarkStale(ctx context.Context, workerID int64) (stale bool, err error) {
	if err := d.readDisk(ctx, workerID, isSilent); err != nil {
		return false, err
	}
	err = d.write(ctx, func(c *change) error {
		worker, err := c.Tx.Worker(workerID)
		silence := d.Silence(workerID)
		if err != nil || !worker.IsActive || silence < d.Config().Recovery.HeartbeatTimeoutSecs.Duration() {
			return err
		}
		stale = true
		if err := c.noteSilence(worker, "worker_stale", "is inactive: it was silent for "+silence.Round(time.Second).String()); err != nil {
			return err
		}
		if err := c.deactivate(worker); err != nil || worker.AllocationID != 0 {
			return err
		}
		detail := fmt.Sprintf("worker %d on %s was silent for %s", worker.ID, worker.Hostname, silence.Round(time.Second))
		return c.lose(worker.ID, workflow.CauseWorkerLost, detail)
	})
	return stale, err
}
