package dispatch

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// ErrUnknownWorker is the answer to a worker that has been forgotten, or whose allocation has.
var ErrUnknownWorker = errors.New("the daemon has no record of this worker")

// session finds the caller's session. A worker that is new, was inactive, or has
// not called since the daemon started gets one, unless it is known to have ended.
func (d *Dispatcher) session(ctx context.Context, caller Caller, request *wire.SyncRequest) (*session, error) {
	if s := d.sessions.find(request.WorkerKey); s != nil {
		return s, caller.owns(&s.worker)
	}
	s := new(session)
	err := d.write(ctx, func(c *change) error {
		if err := c.enroll(s, caller, request); err != nil || s.worker.EndedAt > 0 {
			return err
		}
		// Sessions come and go inside the writer, so that they keep in step with is_active.
		s = d.sessions.add(s)
		return nil
	})
	if err != nil && d.sessions.find(request.WorkerKey) == s {
		d.sessions.remove(s.worker.ID)
	}
	if err == nil && s.worker.EndedAt == 0 {
		d.warnOfRoster(d.Restores.Enter(s.worker, s.allocation))
	}
	return s, err
}

// owns goes by the token alone for the worker of an allocation. One that was started by hand may have gained trust, but not lost it.
func (caller Caller) owns(worker *store.Worker) error {
	isItsUser := worker.User == caller.User && (worker.IsGuest || !caller.IsGuest)
	if worker.AllocationID != caller.AllocationID || (worker.AllocationID == 0 && !isItsUser) {
		return engine.Refuse("the worker key is another worker's")
	}
	return nil
}

func (c *change) enroll(s *session, caller Caller, request *wire.SyncRequest) error {
	if caller.AllocationID != 0 {
		allocation, err := c.Tx.Allocation(caller.AllocationID)
		if store.IsNotFound(err) {
			return ErrUnknownWorker
		}
		if err != nil {
			return err
		}
		s.allocation = *allocation
		if s.predecessors, err = predecessorsOf(c.Tx.Reader, allocation); err != nil {
			return err
		}
	}
	known, err := c.Tx.WorkerByKey(request.WorkerKey)
	switch {
	case store.IsNotFound(err) && request.Hello != nil:
		return c.register(s, caller, request)
	case store.IsNotFound(err):
		return ErrUnknownWorker
	case err != nil:
		return err
	}
	s.worker = *known
	if err := caller.owns(known); err != nil || known.IsActive || known.EndedAt > 0 {
		return err
	}
	c.Log.Info("worker is active again", "worker", known.ID, "host", known.Hostname)
	if err := c.noteBack(known); err != nil {
		return err
	}
	s.worker.IsActive, s.wasGivenUp = true, known.AllocationID == 0
	if err := store.Update(c.Tx, &s.worker, "is_active"); err != nil {
		return err
	}
	return c.Tx.AwaitStopOfLost(known.ID, request.Running)
}

func (c *change) register(s *session, caller Caller, request *wire.SyncRequest) error {
	hello := request.Hello
	s.worker = store.Worker{
		Key: request.WorkerKey, WorkflowID: hello.WorkflowID, AllocationID: caller.AllocationID, User: caller.User, IsGuest: caller.IsGuest,
		Hostname: hello.Hostname, PID: hello.PID, CPUs: hello.Capacity.CPUs, Memory: hello.Capacity.Memory, GPUs: hello.Capacity.GPUs,
		Nodes: hello.Nodes, Tags: hello.Tags, IsActive: s.allocation.EndedAt == 0, StartedAt: c.Tx.Now, EndedAt: s.allocation.EndedAt,
	}
	if allocation := &s.allocation; allocation.ID != 0 {
		s.worker.WorkflowID = allocation.WorkflowID
		if allocation.EndedAt == 0 {
			if err := c.markRunning(allocation); err != nil {
				return err
			}
		}
	} else if hello.WorkflowID != 0 {
		w, err := c.Workflow(hello.WorkflowID)
		if err != nil {
			return err
		}
		if !mayServe(&s.worker, w) {
			return engine.Refuse("a worker of %s cannot take the jobs of workflow %d, which is another user's or was made with other trust", caller.User, w.ID)
		}
	}
	if err := store.Insert(c.Tx, &s.worker); err != nil {
		return err
	}
	return c.dispatcher.actions.Welcome(c.Change, &s.worker)
}

// handBack forgets attempts that their worker never started. Their jobs wait again, as their blockers have it.
func (c *change) handBack(unreported []store.Attempt) error {
	var keys []int64
	byWorkflow := map[int64][]int64{}
	for _, a := range unreported {
		if a.AwaitUntil == 0 {
			keys, byWorkflow[a.WorkflowID] = append(keys, a.ID), append(byWorkflow[a.WorkflowID], a.JobID)
		}
	}
	if len(keys) == 0 {
		return nil
	}
	for workflowID, ids := range byWorkflow {
		jobs, err := c.Tx.NodesByID(ids)
		if err != nil {
			return err
		}
		c.dispatcher.index.recount(workflowID)
		var back engine.Steps
		for _, job := range jobs {
			back.Add(job.Status, engine.Gated(job.Gate, job.CancelOnFailure), job.ID)
		}
		if err := c.Take(workflowID, back); err != nil {
			return err
		}
	}
	return c.Tx.DeleteAttempts(keys)
}

// dismiss takes leave of a worker. What it did not report never reached it.
func (c *change) dismiss(s *session, unreported []store.Attempt) error {
	if err := c.handBack(unreported); err != nil {
		return err
	}
	leases, err := c.Tx.LeasesOf(s.worker.ID)
	if err = cmp.Or(err, c.giveBack(&holdings{leases: leases}, everyKey)); err != nil {
		return err
	}
	worker := s.worker
	worker.EndedAt = c.Tx.Now
	if err := c.deactivate(&worker); err != nil {
		return err
	}
	if err := c.ParkScripts(worker.ID); err != nil {
		return err
	}
	if err := c.dropScripts(worker.ID); err != nil || worker.AllocationID == 0 {
		return err
	}
	others, err := c.Tx.WorkersOfAllocation(worker.AllocationID)
	if err != nil || slices.ContainsFunc(others, func(w store.Worker) bool { return w.IsActive }) {
		return err
	}
	return store.Update(c.Tx, &store.Allocation{ID: worker.AllocationID, ReleasedAt: c.Tx.Now}, "released_at")
}

func (c *change) deactivate(worker *store.Worker) error {
	worker.IsActive = false
	c.Publish(events.Demand)
	c.OfferWork() // another may share its machine
	c.dispatcher.endSession(worker.ID)
	return store.Update(c.Tx, worker, "is_active", "ended_at")
}

// dropScripts is for a worker that is gone, with all its processes.
func (c *change) dropScripts(workerID int64) error {
	if err := c.noteStopped(workerID, nil, nil); err != nil {
		return err
	}
	scripts, err := c.Tx.ScriptsOfWorker(workerID)
	if err != nil {
		return err
	}
	for _, script := range scripts {
		if err := c.EndScript(script, "its worker is gone"); err != nil {
			return err
		}
	}
	return nil
}

// lose ends all that a worker had, and the leases of which it is not known that they never started.
// A report that was waiting stands, unless the scheduler has given a cause.
func (c *change) lose(workerID int64, cause workflow.Cause, detail string) error {
	held, err := holdingsOf(c.Tx.Reader, workerID)
	if err = cmp.Or(err, c.useLeases(workerID, &held, workflow.Pending, everyKey)); err != nil {
		return err
	}
	if err := c.giveBack(&holdings{leases: held.leases}, everyKey); err != nil {
		return err
	}
	var reported, lost []store.Attempt
	for _, a := range held.open {
		if a.AwaitUntil > 0 && cause == workflow.CauseWorkerLost {
			if err := c.RestoreReport(&a); err != nil {
				return err
			}
		}
		if a.Cause != "" && a.Cause != workflow.CauseExit {
			reported = append(reported, a)
		} else {
			lost = append(lost, a)
		}
	}
	if err := c.End(reported); err != nil {
		return err
	}
	if err := c.EndWith(lost, cause, detail); err != nil {
		return err
	}
	return c.dropScripts(workerID)
}

// endSession has the worker's next call start from the store.
func (d *Dispatcher) endSession(workerID int64) {
	if s := d.sessions.remove(workerID); s != nil {
		d.index.mu.Lock()
		defer d.index.mu.Unlock()
		s.release()
	}
}
