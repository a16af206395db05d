package dispatch

import (
	"context"
	"slices"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// Restores is what makes it safe to restore a backup: a record of the workers outside the database, and a hold on jobs afterwards.
type Restores interface {
	Enter(worker store.Worker, allocation store.Allocation) error
	Leave(workerKey string)
	NoteWorkflow(id int64) error

	Holds(workflowID int64) bool
	Awaits(workerID int64) bool
	Clear(workerID int64)
}

type noRestores struct{}

func (noRestores) Enter(store.Worker, store.Allocation) error { return nil }
func (noRestores) Leave(string)                               {}
func (noRestores) NoteWorkflow(int64) error                   { return nil }
func (noRestores) Holds(int64) bool                           { return false }
func (noRestores) Awaits(int64) bool                          { return false }
func (noRestores) Clear(int64)                                {}

// warnOfRoster lets work go on without the record, which may only lack room on the disk.
func (d *Dispatcher) warnOfRoster(err error) {
	if err != nil {
		d.Log.Warn("cannot record a worker outside the database, so a restore may not know of it", "error", err)
	}
}

// keepRoster follows a reply, before it is sent.
func (d *Dispatcher) keepRoster(request *wire.SyncRequest, reply *wire.SyncReply) {
	for _, c := range reply.Contexts {
		d.warnOfRoster(d.Restores.NoteWorkflow(c.WorkflowID))
	}
	if request.Leaving && reply.Exit {
		d.Restores.Leave(request.WorkerKey)
	}
}

// reconcile takes a call of a worker from before a restore. An open attempt that the worker does not have
// has ended since the backup, so it is not sent again: its job runs anew, under another number.
func (d *Dispatcher) reconcile(ctx context.Context, s *session, request *wire.SyncRequest) error {
	held := setOf(slices.Concat(request.Running, request.Queued))
	reported := map[int64]bool{}
	for _, report := range request.Ended {
		reported[report.Key] = true
	}
	unknown := len(held) + len(request.RunningChores)
	err := d.write(ctx, func(c *change) error {
		open, err := c.Tx.OpenAttemptsOfWorker(s.worker.ID)
		if err != nil {
			return err
		}
		scripts, err := c.Tx.ScriptsOfWorker(s.worker.ID)
		if err != nil {
			return err
		}
		for _, script := range scripts {
			if slices.Contains(request.RunningChores, script.ID) {
				unknown--
			}
		}
		var past []store.Attempt
		var jobs []int64
		for _, a := range open {
			if held[a.Key()] {
				unknown--
			} else if !reported[a.Key()] && a.AwaitUntil == 0 {
				past, jobs = append(past, a), append(jobs, a.JobID)
			}
		}
		if err := c.Tx.NextAttempts(jobs); err != nil {
			return err
		}
		return c.handBack(past)
	})
	if err == nil && unknown == 0 {
		d.Restores.Clear(s.worker.ID)
	}
	return err
}
