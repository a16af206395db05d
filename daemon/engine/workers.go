package engine

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// session finds the caller's session. A worker that is new, was inactive, or has
// not called since the daemon started gets one, unless it is known to have ended.
func (e *Engine) session(ctx context.Context, caller Caller, request *wire.SyncRequest) (*session, error) {
	if s := e.sessions.find(request.WorkerKey); s != nil {
		return s, caller.owns(&s.worker)
	}
	s := new(session)
	err := e.write(ctx, func(c *change) error {
		if err := c.enroll(s, caller, request); err != nil || s.worker.EndedAt > 0 {
			return err
		}
		// Sessions come and go inside the writer, so that they keep in step with is_active.
		s = e.sessions.add(s)
		return nil
	})
	if err != nil && e.sessions.find(request.WorkerKey) == s {
		e.sessions.remove(s.worker.ID)
	}
	return s, err
}

func (caller Caller) owns(worker *store.Worker) error {
	if worker.AllocationID != caller.AllocationID || worker.User != caller.User || worker.IsGuest != caller.IsGuest {
		return Refuse("the worker key is another worker's")
	}
	return nil
}

func (c *change) enroll(s *session, caller Caller, request *wire.SyncRequest) error {
	if caller.AllocationID != 0 {
		allocation, err := c.tx.Allocation(caller.AllocationID)
		if err != nil {
			return err
		}
		s.allocation = *allocation
	}
	known, err := c.tx.WorkerByKey(request.WorkerKey)
	if store.IsNotFound(err) && request.Hello != nil {
		return c.register(s, caller, request)
	}
	if err != nil {
		return err
	}
	s.worker = *known
	if err := caller.owns(known); err != nil || known.IsActive || known.EndedAt > 0 {
		return err
	}
	c.Log.Info("worker is active again", "worker", known.ID, "host", known.Hostname)
	if err := c.noteWorker(known, "worker_back", wire.SeverityInfo, "is active again"); err != nil {
		return err
	}
	s.worker.IsActive = true
	return store.Update(c.tx, &s.worker, "is_active")
}

func (c *change) register(s *session, caller Caller, request *wire.SyncRequest) error {
	hello := request.Hello
	s.worker = store.Worker{
		Key: request.WorkerKey, WorkflowID: hello.WorkflowID, AllocationID: caller.AllocationID, User: caller.User, IsGuest: caller.IsGuest,
		Hostname: hello.Hostname, PID: hello.PID, CPUs: hello.Capacity.CPUs, Memory: hello.Capacity.Memory, GPUs: hello.Capacity.GPUs,
		Nodes: hello.Nodes, Tags: hello.Tags, IsActive: s.allocation.EndedAt == 0, StartedAt: c.tx.Now, EndedAt: s.allocation.EndedAt,
	}
	if allocation := &s.allocation; allocation.ID != 0 {
		s.worker.WorkflowID = allocation.WorkflowID
		if allocation.EndedAt == 0 {
			if err := c.markRunning(allocation); err != nil {
				return err
			}
		}
	} else if hello.WorkflowID != 0 {
		w, err := c.workflow(hello.WorkflowID)
		if err != nil {
			return err
		}
		if !mayServe(&s.worker, w) {
			return Refuse("a worker of %s cannot take the jobs of workflow %d, which is another user's or was made with other trust", caller.User, w.ID)
		}
	}
	if err := store.Insert(c.tx, &s.worker); err != nil {
		return err
	}
	return c.welcome(&s.worker)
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
		jobs, err := c.tx.NodesByID(ids)
		if err != nil {
			return err
		}
		var back steps
		for _, job := range jobs {
			back.add(job.Status, gated(job.Gate, job.CancelOnFailure), job.ID)
		}
		if err := c.take(workflowID, back); err != nil {
			return err
		}
	}
	return c.tx.DeleteAttempts(keys)
}

// dismiss takes leave of a worker. What it did not report never reached it.
func (c *change) dismiss(s *session, unreported []store.Attempt) error {
	if err := c.handBack(unreported); err != nil {
		return err
	}
	worker := s.worker
	worker.EndedAt = c.tx.Now
	if err := c.deactivate(&worker); err != nil {
		return err
	}
	if err := c.parkScripts(worker.ID); err != nil {
		return err
	}
	if err := c.dropScripts(worker.ID); err != nil || worker.AllocationID == 0 {
		return err
	}
	others, err := c.tx.WorkersOfAllocation(worker.AllocationID)
	if err != nil || slices.ContainsFunc(others, func(w store.Worker) bool { return w.IsActive }) {
		return err
	}
	return store.Update(c.tx, &store.Allocation{ID: worker.AllocationID, ReleasedAt: c.tx.Now}, "released_at")
}

func (c *change) deactivate(worker *store.Worker) error {
	worker.IsActive, c.topics[events.Demand] = false, true
	c.sessions.remove(worker.ID)
	return store.Update(c.tx, worker, "is_active", "ended_at")
}

func (c *change) dropScripts(workerID int64) error {
	scripts, err := c.tx.ScriptsOfWorker(workerID)
	if err != nil {
		return err
	}
	for _, script := range scripts {
		if err := c.endScript(script, "its worker is gone"); err != nil {
			return err
		}
	}
	return nil
}

// WakeWorkers has every waiting worker look for work again.
func (e *Engine) WakeWorkers() { e.sessions.wakeAll() }

// Silence is how long a worker has not been heard from, by this process's monotonic clock.
func (e *Engine) Silence(workerID int64) time.Duration { return e.sessions.silence(workerID) }

// MarkStale makes a worker inactive if it has been silent for the heartbeat timeout, and reports whether it did.
// A worker started by hand loses its jobs at once; an allocation's keeps them until the allocation has ended.
func (e *Engine) MarkStale(ctx context.Context, workerID int64) (stale bool, err error) {
	if err := e.readSpool(ctx, workerID); err != nil {
		return false, err
	}
	err = e.write(ctx, func(c *change) error {
		worker, err := c.tx.Worker(workerID)
		silence := e.Silence(workerID)
		if err != nil || !worker.IsActive || silence < e.Config().Recovery.HeartbeatTimeoutSecs.Duration() {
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

// lose ends all that a worker had. A report that was waiting stands, unless the scheduler has given a cause.
func (c *change) lose(workerID int64, cause workflow.Cause, detail string) error {
	open, err := c.tx.OpenAttemptsOfWorker(workerID)
	if err != nil {
		return err
	}
	var reported, lost []store.Attempt
	for _, a := range open {
		if a.AwaitUntil > 0 && cause == workflow.CauseWorkerLost {
			if err := c.restoreReport(&a); err != nil {
				return err
			}
		}
		if a.Cause != "" && a.Cause != workflow.CauseExit {
			reported = append(reported, a)
		} else {
			lost = append(lost, a)
		}
	}
	if err := c.end(reported); err != nil {
		return err
	}
	if err := c.endWith(lost, cause, detail); err != nil {
		return err
	}
	return c.dropScripts(workerID)
}
