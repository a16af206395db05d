package engine

import (
	"context"
	"slices"
	"time"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/store"
)

// Interrupt is Write for a change that may stop jobs of a workflow. First it takes the results that are on workers' disks, and has workers
// hand back their queues and report what they held back. So no finished job is taken for stopped, and none starts afterwards.
// It does not wait long for a silent worker.
func (e *Engine) Interrupt(ctx context.Context, workflowID int64, apply func(*Change) error) error {
	if err := e.Observer.Collect(ctx, workflowID); err != nil {
		return err
	}
	e.recalls.Add(1)
	defer e.recalls.Add(-1)
	settled, unsubscribe := e.Hub.Subscribe(events.Settled)
	defer unsubscribe()
	patience := time.NewTimer(e.RecallWait)
	defer patience.Stop()
	for isLast := false; ; {
		var waits bool
		err := e.Write(ctx, func(c *Change) (err error) {
			if waits, err = c.Tx.HasQueuedAttempts(); err != nil || (waits && !isLast) {
				return err
			}
			waits = false
			return apply(c)
		})
		if err != nil || !waits {
			return err
		}
		e.Observer.Committed(News{IsForAll: true})
		select {
		case <-settled:
		case <-patience.C:
			isLast = true
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// IsRecalling reports whether a change waits for all queues to be empty.
func (e *Engine) IsRecalling() bool { return e.recalls.Load() > 0 }

// RefuseQueued keeps a client from a job that a worker may start at any moment.
func RefuseQueued(read store.Reader, jobIDs ...int64) error {
	open, err := read.OpenAttemptsOfJobs(jobIDs)
	if i := slices.IndexFunc(open, func(a store.Attempt) bool { return a.IsQueued() }); i >= 0 {
		return Refuse("job %d (%s) is in the queue of worker %d; wait for it to end, or cancel the workflow", open[i].JobID, open[i].JobName, open[i].WorkerID)
	}
	return err
}
