package dispatch

import (
	"slices"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// A worker whose jobs are shorter than a sync keeps a queue of the next ones. A queued job is pending, and its attempt
// is open. It starts only in the place of one of its class, so it needs no resources or parallel slot of its own.

// maxQueue bounds a worker's queue, whatever it asks for.
const maxQueue = 1024

// settleQueue marks the queued attempts that the worker has started, and hands back those
// that it does not hold: it gave them up, or never got them. It returns what stays open.
func (c *change) settleQueue(open []store.Attempt, running, queued map[int64]bool) ([]store.Attempt, error) {
	if c.dispatcher.IsRecalling() {
		c.Publish(events.Settled)
	}
	var dropped []store.Attempt
	isDropped := func(a store.Attempt) bool { return a.IsQueued() && !queued[a.ID] }
	for i := range open {
		if a := &open[i]; a.IsQueued() && running[a.ID] {
			if err := c.markStarted(a); err != nil {
				return nil, err
			}
		} else if isDropped(*a) {
			dropped = append(dropped, *a)
		}
	}
	return slices.DeleteFunc(open, isDropped), c.handBack(dropped)
}

// isSettled reports whether settleQueue has nothing to do.
func isSettled(open []store.Attempt, request *wire.SyncRequest) bool {
	queued := setOf(request.Queued)
	return !slices.ContainsFunc(open, func(a store.Attempt) bool { return a.IsQueued() && !queued[a.ID] })
}

func setOf(keys []int64) map[int64]bool {
	set := make(map[int64]bool, len(keys))
	for _, key := range keys {
		set[key] = true
	}
	return set
}

func (c *change) markStarted(a *store.Attempt) error {
	a.Status, a.StartedAt = workflow.Running, c.Tx.Now
	if err := c.Move(a.WorkflowID, []int64{a.JobID}, workflow.Pending, workflow.Running); err != nil {
		return err
	}
	if err := c.Tx.StartAttempt(a.ID); err != nil {
		return err
	}
	return c.AnnounceStarts(a.WorkflowID, []int64{a.ID})
}

// fillQueue gives the worker the jobs that it would be given next. That is known only while they compete
// with no others: when all that it could take is of one class, or nothing is ready and its jobs head chains.
func (c *change) fillQueue(s *session, request *wire.SyncRequest, open []store.Attempt, reply *wire.SyncReply) error {
	room := min(request.MaxQueued, maxQueue-len(request.Queued))
	if room <= 0 || c.dispatcher.IsRecalling() || s.worker.AllocationID == 0 || s.allocation.CanceledAt > 0 || s.allocation.Shape.MaxJobs > 0 {
		return nil
	}
	workflows, _, err := c.dispatcher.served(c.Tx.Reader, s)
	if err != nil {
		return err
	}
	ready, err := c.readyClasses(s, request, workflows)
	if err != nil || len(ready) > 1 {
		return err
	}
	held := holdings(open, reply.Start)
	if len(ready) == 0 {
		reply.Queue, err = c.queueSuccessors(s, held, room)
	} else if i := slices.IndexFunc(held, func(h holding) bool { return h.classID == ready[0] && !h.isQueued }); i >= 0 {
		reply.Queue, err = c.queueReady(s, held[i], room, len(held))
	}
	for i, job := range reply.Queue {
		if err == nil && (i == 0 || job.WorkflowID != reply.Queue[i-1].WorkflowID) {
			err = addContextOf(c.Tx.Reader, job.WorkflowID, request, reply)
		}
	}
	return err
}

// holding is an attempt that a worker has, or is being sent.
type holding struct {
	key, workflowID, jobID, classID int64
	isQueued                        bool
}

func holdings(open []store.Attempt, sent []wire.Assignment) []holding {
	held := make([]holding, 0, len(open)+len(sent))
	for i := range open {
		if a := &open[i]; a.AwaitUntil == 0 {
			held = append(held, holding{a.ID, a.WorkflowID, a.JobID, a.ClassID, a.IsQueued()})
		}
	}
	for _, a := range sent {
		if !slices.ContainsFunc(held, func(h holding) bool { return h.key == a.Key }) { // it may be sent again
			held = append(held, holding{a.Key, a.WorkflowID, a.JobID, a.ClassID, false})
		}
	}
	return held
}

// readyClasses lists those that the worker could take a job of, were it idle.
func (c *change) readyClasses(s *session, request *wire.SyncRequest, workflows []*store.Workflow) (ids []int64, err error) {
	idle := *request
	if idle.Free = s.worker.Capacity(); idle.Held != nil {
		idle.Held = new(wire.Held)
	}
	for _, w := range workflows {
		classes, err := c.Tx.Classes(w.ID, workflow.Ready)
		if err != nil {
			return nil, err
		}
		for _, class := range classes {
			if c.dispatcher.suits(s, &idle, w, class.Needs) {
				ids = append(ids, class.ID)
			}
		}
	}
	return ids, nil
}

// queueReady queues ready jobs that are like one which the worker runs.
func (c *change) queueReady(s *session, like holding, room, held int) ([]wire.Queued, error) {
	jobs, err := c.Tx.ReadyJobs(like.classID, room)
	if err != nil {
		return nil, err
	}
	queue, err := c.enqueue(s, like, jobs, workflow.Ready)
	if err != nil {
		return nil, err
	}
	awaited, err := c.Tx.Awaited(store.IDsOf(jobs[:len(queue)]), held+len(queue))
	isAwaited := setOf(awaited)
	for i := range queue {
		queue[i].Unawaited = !isAwaited[queue[i].JobID]
	}
	return queue, err
}

// queueSuccessors shares the room among the chains that the worker holds the heads of.
func (c *change) queueSuccessors(s *session, held []holding, room int) (queue []wire.Queued, err error) {
	ids := make([]int64, len(held))
	for i, h := range held {
		ids[i] = h.jobID
	}
	if ids, err = c.Tx.Blocking(ids); err != nil {
		return nil, err
	}
	isBlocking := setOf(ids)
	tails := slices.DeleteFunc(held, func(h holding) bool { return !isBlocking[h.jobID] })
	tails = tails[:min(len(tails), room)]
	for _, tail := range tails {
		jobs, err := c.Tx.Successors(tail.jobID, tail.classID, room/len(tails))
		if err != nil {
			return nil, err
		}
		chain, err := c.enqueue(s, tail, jobs, workflow.Blocked)
		if err != nil {
			return nil, err
		}
		for i, after := 0, tail.key; i < len(chain); i++ {
			chain[i].After, after = after, chain[i].Key
		}
		queue = append(queue, chain...)
	}
	return queue, nil
}

// enqueue opens queued attempts for jobs of the class of like, as far into the list as it may.
func (c *change) enqueue(s *session, like holding, jobs []store.Runnable, from workflow.Status) ([]wire.Queued, error) {
	// A retry may have a parked script, or a node to avoid.
	if i := slices.IndexFunc(jobs, func(job store.Runnable) bool { return job.AttemptID > 1 }); i >= 0 {
		jobs = jobs[:i]
	}
	if len(jobs) == 0 {
		return nil, nil
	}
	w, err := c.Workflow(like.workflowID)
	if err != nil {
		return nil, err
	}
	if may, err := c.mayQueue(s, w); err != nil || !may {
		return nil, err
	}
	keys, err := c.Open(w, jobs, from, workflow.Pending, s.worker.ID)
	queued := make([]wire.Queued, len(jobs))
	for i, job := range jobs {
		queued[i].Assignment = candidate{Runnable: job, classID: like.classID}.assignment(keys[job.ID], w.ID, w.RunID, c.Tx.Now)
	}
	return queued, err
}

// mayQueue is false if the daemon must have its say between the workflow's jobs.
func (c *change) mayQueue(s *session, w *store.Workflow) (bool, error) {
	if !w.GivesJobs() || w.HasActions || c.dispatcher.shuns(w, s) || c.dispatcher.Restores.Holds(w.ID) {
		return false, nil
	}
	// The next job would take the slot that a failed one keeps for its script.
	if hasScripts, err := c.Tx.HasRecoveryScripts(w.ID); err != nil || hasScripts {
		return false, err
	}
	counts, err := c.Tx.Counts(w.ID)
	return w.Launch.MaxParallelJobs == 0 || counts[workflow.Running] <= w.Launch.MaxParallelJobs, err
}
