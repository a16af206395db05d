package dispatch

import (
	"context"
	"slices"

	"github.com/belay-hpc/belay/daemon/slowfs"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

func (d *Dispatcher) takeRecords(ctx context.Context, workerID int64, records []leftRecord) error {
	if len(records) == 0 {
		return nil
	}
	err := d.write(ctx, func(c *change) error {
		worker, err := c.Tx.Worker(workerID)
		if err != nil || worker.EndedAt > 0 {
			return err
		}
		for _, record := range records {
			if err := c.acceptRecord(worker, record); err != nil {
				return err
			}
		}
		return c.acceptSilence(worker, records)
	})
	for _, record := range records {
		// A worker that is still there may have written more since, and removes it by itself.
		if err == nil && (record.isFinal || record.HasLeft) {
			_ = slowfs.Remove(ctx, record.path) // one that stays does no harm
		}
	}
	return err
}

// acceptRecord takes the starts and ends in a record.
func (c *change) acceptRecord(worker *store.Worker, record leftRecord) error {
	before, err := holdingsOf(c.Tx.Reader, worker.ID)
	if err != nil {
		return err
	}
	workflowOf, fresh := before.unreported(record.workflowID), map[int64]int{}
	reports := slices.DeleteFunc(record.Ended, func(r wire.Report) bool {
		return !slices.Contains(workflow.Causes(), r.Cause) || workflowOf[r.Key] == 0
	})
	counted := map[int64]bool{}
	for _, report := range reports {
		if record.IsCutOff && !counted[report.Key] {
			counted[report.Key] = true
			fresh[workflowOf[report.Key]]++
		}
	}
	for id, n := range fresh {
		err := c.Note(id, 0, "spool_read", wire.SeverityInfo, "worker %d on %s could not reach the daemon, and left %s in %s",
			worker.ID, worker.Hostname, workflow.Count(n, "result"), record.path)
		if err != nil {
			return err
		}
	}
	if _, err := c.acceptReports(worker, reports, record.Started, true); err != nil {
		return err
	}
	return c.acceptScriptReports(worker.ID, record.EndedScripts)
}

// acceptSilence gives back what the records prove to have never started, and takes leave of a worker that has left.
func (c *change) acceptSilence(worker *store.Worker, records []leftRecord) error {
	held, err := holdingsOf(c.Tx.Reader, worker.ID)
	if err != nil {
		return err
	}
	hasLeft := false
	for _, record := range records {
		workflowOf, isBlocked := held.unreported(record.workflowID), map[int64]bool{}
		for _, l := range held.leases {
			isBlocked[l.Key] = l.Status != workflow.Ready
		}
		err := c.giveBack(&held, func(key int64) bool {
			// A lease in a chain starts only when its blocker's success is on disk.
			isProved := record.isFinal && record.IsProof() && (isBlocked[key] || record.NeverStarted(key, c.dispatcher.journals.Boot))
			return workflowOf[key] != 0 && (isProved || record.HasLeft)
		})
		if err != nil {
			return err
		}
		var unreported []store.Attempt
		held.open = slices.DeleteFunc(held.open, func(a store.Attempt) bool {
			isMissed := record.HasLeft && workflowOf[a.Key()] != 0
			if isMissed {
				unreported = append(unreported, a)
			}
			return isMissed
		})
		if err := c.handBack(unreported); err != nil {
			return err
		}
		hasLeft = hasLeft || record.HasLeft
	}
	if !hasLeft || len(held.unreported(0)) > 0 { // those wait for their own record, or are lost
		return nil
	}
	return c.dismiss(&session{worker: *worker}, nil)
}
