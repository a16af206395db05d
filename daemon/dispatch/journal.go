package dispatch

import (
	"context"
	"slices"

	"github.com/belay-hpc/belay/daemon/journal"
	"github.com/belay-hpc/belay/store"
)

// takeJournal settles the queue of a worker whose processes have all ended. It must come before any of the worker's attempts
// is called lost, and may be repeated. Without a whole journal its queued attempts stay open, since any of them may have begun.
func (d *Dispatcher) takeJournal(ctx context.Context, worker *store.Worker) error {
	record, err := d.journals.Read(worker.Key)
	if err != nil {
		d.Log.Warn("cannot read all of a worker's journal; the jobs in its queue count as lost", "worker", worker.ID, "error", err)
	}
	if !record.IsWhole && len(record.Ended) == 0 {
		return nil
	}
	return d.write(ctx, func(c *change) error { return c.acceptJournal(worker, record) })
}

// takeJournaledEnds takes the results alone, of a worker that may go on with its queue.
func (d *Dispatcher) takeJournaledEnds(ctx context.Context, worker *store.Worker) error {
	record, _ := d.journals.Read(worker.Key) // its last line may be half written
	if record.IsWhole = false; len(record.Ended) == 0 {
		return nil
	}
	return d.write(ctx, func(c *change) error { return c.acceptJournal(worker, record) })
}

func (c *change) acceptJournal(worker *store.Worker, record journal.Record) error {
	open, err := c.acceptReports(worker, record.Ended, true)
	if err != nil || !record.IsWhole {
		return err
	}
	_, err = c.settleQueue(slices.DeleteFunc(open, func(a store.Attempt) bool { return !a.IsQueued() }), record.Started, nil)
	return err
}

// removeJournals is for workers that have no open attempt left.
func (d *Dispatcher) removeJournals(workers []store.Worker) {
	for _, worker := range workers {
		d.Restores.Leave(worker.Key)
		if err := d.journals.Remove(worker.Key); err != nil {
			d.Log.Warn("cannot remove a worker's journal", "worker", worker.ID, "error", err)
		}
	}
}
