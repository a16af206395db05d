package dispatch

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// NoteWorker stores an event about a worker in each workflow that it concerns.
func (d *Dispatcher) NoteWorker(ctx context.Context, worker *store.Worker, eventType, news string) error {
	return d.write(ctx, func(c *change) error { return c.noteWorker(worker, eventType, wire.SeverityWarning, news) })
}

func (c *change) noteWorker(worker *store.Worker, eventType, severity, news string) error {
	open, err := c.Tx.OpenAttemptsOfWorker(worker.ID)
	if err != nil {
		return err
	}
	ids := []int64{worker.WorkflowID}
	for _, a := range open {
		ids = append(ids, a.WorkflowID)
	}
	slices.Sort(ids)
	for _, id := range slices.Compact(ids) {
		if _, err := c.Workflow(id); store.IsNotFound(err) {
			continue
		}
		if err := c.Note(id, 0, eventType, severity, "worker %d on %s %s", worker.ID, worker.Hostname, news); err != nil {
			return err
		}
	}
	return nil
}

// MarkStale makes a worker inactive if it has been silent for the heartbeat timeout, and reports whether it did.
// A worker started by hand loses its jobs at once; an allocation's keeps them until the allocation has ended.
func (d *Dispatcher) MarkStale(ctx context.Context, workerID int64) (stale bool, err error) {
	if err := d.readSpool(ctx, workerID); err != nil {
		return false, err
	}
	err = d.write(ctx, func(c *change) error {
		worker, err := c.Tx.Worker(workerID)
		silence := d.Silence(workerID)
		if err != nil || !worker.IsActive || silence < d.Config().Recovery.HeartbeatTimeoutSecs.Duration() {
			return err
		}
		stale = true
		if err := c.noteWorker(worker, "worker_stale", wire.SeverityWarning, "is inactive: it was silent for "+silence.Round(time.Second).String()); err != nil {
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
