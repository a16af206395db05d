package engine

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Interrupt is Write for a change that may stop jobs of a workflow. First it takes the results that are on workers' disks, and has workers
// hand back their leases and report what they held back. So no finished job is taken for stopped, and none starts afterwards.
// It does not wait long for a silent worker, whose leases then count as attempts that may have started.
func (e *Engine) Interrupt(ctx context.Context, workflowID int64, apply func(*Change) error) error {
	if err := e.Observer.Collect(ctx, workflowID); err != nil {
		return err
	}
	return e.recall(ctx, workflowID, e.RecallWait, (*Change).queueLeases, apply)
}

// Amend is Write for a change to what a workflow's jobs run, or how. It is refused if a worker does not hand back its leases.
func (e *Engine) Amend(ctx context.Context, workflowID int64, apply func(*Change) error) error {
	return e.recall(ctx, workflowID, 5*e.RecallWait, func(_ *Change, holder store.Holder) error {
		return Refuse("worker %d may start jobs of workflow %d at any moment, and does not answer; nothing was changed. Try again when it is back, or has been given up",
			holder.WorkerID, holder.WorkflowID)
	}, apply)
}

// recall applies a change once no worker has a lease of the workflow or its sub-workflows, or unanswered has dealt with those that still do.
func (e *Engine) recall(ctx context.Context, workflowID int64, patience time.Duration, unanswered func(*Change, store.Holder) error, apply func(*Change) error) error {
	defer e.recalls.add(workflowID)()
	settled, unsubscribe := e.Hub.Subscribe(events.Settled)
	defer unsubscribe()
	late := time.NewTimer(patience)
	defer late.Stop()
	for isLast := false; ; {
		var silent []int64
		err := e.Write(ctx, func(c *Change) error {
			holders, err := c.Tx.Holders(workflowID)
			for _, holder := range holders {
				if !isLast {
					silent = append(silent, holder.WorkerID)
				} else if err == nil {
					err = unanswered(c, holder)
				}
			}
			if err != nil || len(silent) > 0 {
				return err
			}
			return apply(c)
		})
		if err != nil || len(silent) == 0 {
			return err
		}
		e.Observer.Committed(News{Workers: silent})
		select {
		case <-settled:
		case <-late.C:
			isLast = true
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (c *Change) queueLeases(holder store.Holder) error {
	leases, err := c.Tx.LeasesOf(holder.WorkerID)
	if err != nil {
		return err
	}
	leases = slices.DeleteFunc(leases, func(l store.Lease) bool { return l.WorkflowID != holder.WorkflowID })
	if _, err = c.UseLeases(holder.WorkerID, leases, workflow.Pending); err != nil {
		return err
	}
	return c.Tx.VoidLeases(holder)
}

// UseLeases opens an attempt for each of a worker's leases that may start: a running one, or a queued one if that is not known.
// Their starts have had no event.
func (c *Change) UseLeases(workerID int64, leases []store.Lease, status workflow.Status) ([]store.Attempt, error) {
	attempts, jobs := make([]store.Attempt, 0, len(leases)), make([]int64, 0, len(leases))
	for _, l := range leases {
		if !l.MayStart() {
			continue
		}
		w, err := c.Workflow(l.WorkflowID)
		if err != nil {
			return nil, err
		}
		if c.Touch(w.ID); l.Status == workflow.Blocked { // it skips being ready, which an action may wait for
			if err := c.wakeActions(w.ID, []int64{l.JobID}); err != nil {
				return nil, err
			}
		}
		jobs, attempts = append(jobs, l.JobID), append(attempts, store.Attempt{
			AttemptRef: workflow.AttemptRef{WorkflowID: w.ID, JobID: l.JobID, RunID: w.RunID, AttemptID: l.AttemptID}, ClassID: l.ClassID,
			WorkerID: workerID, StartedAt: l.Since, Status: status, Lease: l.Key, IsUnannounced: true, JobName: l.JobName, JobSweep: l.Sweep,
		})
	}
	if len(jobs) == 0 {
		return nil, nil
	}
	// The jobs stay unfinished, so their dependents need not be told.
	firstID, err := c.Tx.UseLeases(jobs, status)
	for i := range attempts {
		attempts[i].ID = firstID + int64(i)
	}
	return attempts, err
}

// recalls lists the workflows whose leases some change waits for, once for each change.
type recalls struct {
	mu  sync.Mutex
	ids []int64
}

func (r *recalls) add(id int64) (remove func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.ids = append(r.ids, id)
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		i := slices.Index(r.ids, id)
		r.ids = slices.Delete(r.ids, i, i+1)
	}
}

// IsRecalling reports whether a change may be waiting for the leases of the workflow, or with nil for any.
func (e *Engine) IsRecalling(w *store.Workflow) bool {
	e.recalls.mu.Lock()
	defer e.recalls.mu.Unlock()
	return len(e.recalls.ids) > 0 && (w == nil || w.ParentID != 0 || slices.Contains(e.recalls.ids, w.ID))
}

// RefuseLeased keeps a client from jobs that a worker may start at any moment.
func RefuseLeased(read store.Reader, jobIDs ...int64) error {
	workerID, jobID, err := read.HolderOf(jobIDs)
	if workerID != 0 {
		return Refuse("job %d has been given to worker %d; wait for it to end, or cancel the workflow", jobID, workerID)
	}
	return err
}
