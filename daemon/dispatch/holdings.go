package dispatch

import (
	"cmp"
	"slices"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// holdings are the jobs that the store has down to a worker.
type holdings struct {
	open   []store.Attempt
	leases []store.Lease
}

func holdingsOf(read store.Reader, workerID int64) (held holdings, err error) {
	if held.open, err = read.OpenAttemptsOfWorker(workerID); err == nil {
		held.leases, err = read.LeasesOf(workerID)
	}
	return held, err
}

// workflows lists those of the jobs, each once.
func (h holdings) workflows() (ids []int64) {
	for i := range h.open {
		ids = append(ids, h.open[i].WorkflowID)
	}
	for _, l := range h.leases {
		ids = append(ids, l.WorkflowID)
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// isSettled reports whether the call says nothing new of queued attempts.
func (h holdings) isSettled(request *wire.SyncRequest) bool {
	queued := setOf(request.Queued)
	return !slices.ContainsFunc(h.open, func(a store.Attempt) bool { return a.IsQueued() && !queued[a.Key()] })
}

func setOf(keys []int64) map[int64]bool {
	set := make(map[int64]bool, len(keys))
	for _, key := range keys {
		set[key] = true
	}
	return set
}

func everyKey(int64) bool { return true }

// useLeases turns the leases that are picked into open attempts with the status.
func (c *change) useLeases(workerID int64, held *holdings, status workflow.Status, pick func(key int64) bool) error {
	var used []store.Lease
	held.leases = slices.DeleteFunc(held.leases, func(l store.Lease) bool {
		if !l.MayStart() || !pick(l.Key) {
			return false
		}
		if len(used) == 0 || used[len(used)-1].WorkflowID != l.WorkflowID {
			c.dispatcher.index.recount(l.WorkflowID)
		}
		used = append(used, l)
		return true
	})
	opened, err := c.UseLeases(workerID, used, status)
	held.open = append(held.open, opened...)
	return err
}

// giveBack frees those leases and queued attempts that are picked, which must be known never to start.
func (c *change) giveBack(held *holdings, pick func(key int64) bool) error {
	if c.dispatcher.IsRecalling(nil) {
		c.Publish(events.Settled)
	}
	var jobs []int64
	held.leases = slices.DeleteFunc(held.leases, func(l store.Lease) bool {
		isPicked := pick(l.Key)
		if isPicked {
			jobs = append(jobs, l.JobID)
		}
		return isPicked
	})
	if len(jobs) > 0 {
		c.OfferWork()
		if err := c.Tx.FreeLeases(jobs); err != nil {
			return err
		}
	}
	var queued []store.Attempt
	held.open = slices.DeleteFunc(held.open, func(a store.Attempt) bool {
		isPicked := a.IsQueued() && pick(a.Key())
		if isPicked {
			queued = append(queued, a)
		}
		return isPicked
	})
	return c.handBack(queued)
}

// markStarted is for an attempt that its worker has started by itself.
func (c *change) markStarted(a *store.Attempt) error {
	if a.IsQueued() {
		c.dispatcher.index.recount(a.WorkflowID)
		if err := c.Move(a.WorkflowID, []int64{a.JobID}, workflow.Pending, workflow.Running); err != nil {
			return err
		}
	}
	if err := c.Tx.StartAttempt(a.ID, a.StartedAt); err != nil {
		return err
	}
	a.Status, a.IsUnannounced = workflow.Running, false
	return c.AnnounceStarts(a.WorkflowID, []int64{a.ID})
}

// unreported gives, by their keys, the workflows of the leases and attempts that have had no report. A workflowID picks its own.
func (h holdings) unreported(workflowID int64) map[int64]int64 {
	workflowOf := map[int64]int64{}
	for i := range h.open {
		if a := &h.open[i]; a.AwaitUntil == 0 && cmp.Or(workflowID, a.WorkflowID) == a.WorkflowID {
			workflowOf[a.Key()] = a.WorkflowID
		}
	}
	for _, l := range h.leases {
		if cmp.Or(workflowID, l.WorkflowID) == l.WorkflowID {
			workflowOf[l.Key] = l.WorkflowID
		}
	}
	return workflowOf
}
