package dispatch

import (
	"slices"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// brief fills in all of a reply but new jobs, and reports whether the worker may be given any.
// It takes from the request the room that recovery scripts hold, and its wish for leases if it may have none.
func (d *Dispatcher) brief(read store.Reader, s *session, request *wire.SyncRequest, held holdings, reply *wire.SyncReply) (mayTake bool, err error) {
	listed := slices.Concat(request.Running, request.Queued)
	unmatched := setOf(listed)
	for _, a := range held.open {
		if unmatched[a.Key()] {
			delete(unmatched, a.Key())
		} else if a.AwaitUntil == 0 {
			if err := d.resend(read, a, request, reply); err != nil {
				return false, err
			}
		}
	}
	for _, l := range held.leases {
		if l.MayStart() {
			delete(unmatched, l.Key)
		}
	}
	for _, key := range listed {
		if unmatched[key] && !slices.Contains(request.Stopping, key) {
			reply.Kill = append(reply.Kill, key)
		}
	}
	scripts, err := read.ScriptsOfWorker(s.worker.ID)
	if err != nil {
		return false, err
	}
	if err := sendScripts(read, scripts, request, reply); err != nil {
		return false, err
	}
	reply.Chores = slices.DeleteFunc(reply.Chores, func(sent wire.Chore) bool { // like a job, a recovery script waits after a restore
		return d.Restores.Holds(sent.WorkflowID) && slices.ContainsFunc(scripts, func(script store.Script) bool { return script.ID == sent.ID && script.JobID != 0 })
	})
	if err := s.keepSlots(read, scripts, request); err != nil {
		return false, err
	}
	// A lease would take the room of a script, or start beside an action.
	hasScripts := len(scripts)+len(request.RunningChores) > 0
	if reply.Recall = len(request.Queued) > 0 && (hasScripts || d.mustGiveBack(s, request, held)); reply.Recall || hasScripts {
		request.Wants = nil
	}
	if len(request.Running)+len(held.open)+len(held.leases)+len(scripts) == 0 {
		stays, err := d.hasReasonToStay(read, s)
		if reply.Exit = !stays; err != nil {
			return false, err
		}
	}
	isStopping := len(reply.Kill)+len(request.Stopping)+len(reply.KillChores)+len(request.StoppingChores) > 0
	// After an assignment is sent again, what is free is known only with the next call.
	return len(reply.Start) == 0 && (!s.wasGivenUp || !isStopping), nil
}

// hasReasonToStay is for a worker that has nothing to do.
func (d *Dispatcher) hasReasonToStay(read store.Reader, s *session) (bool, error) {
	switch {
	case s.allocation.Shape.IsOutdated:
		return false, nil
	case s.worker.WorkflowID == 0:
		return s.worker.AllocationID == 0 || d.index.hasActive(func(w *store.Workflow) bool { return mayServe(&s.worker, w) }), nil
	}
	switch w, err := read.Workflow(s.worker.WorkflowID); {
	case store.IsNotFound(err), err == nil && !mayServe(&s.worker, w):
		return false, nil
	case err != nil:
		return false, err
	case w.Active(): // on a node that is set aside, it makes way for an allocation elsewhere
		return s.worker.AllocationID == 0 || !d.shuns(w, s), nil
	default:
		return w.EndedAt == 0 || w.Settings.IgnoreWorkflowCompletion, nil
	}
}

// resend repeats an assignment whose reply the worker never got.
func (d *Dispatcher) resend(read store.Reader, a store.Attempt, request *wire.SyncRequest, reply *wire.SyncReply) error {
	job, err := read.Runnable(a.JobID)
	if err != nil {
		return err
	}
	needs, err := read.Needs(a.ClassID)
	if err != nil {
		return err
	}
	job.AttemptID, job.ClassID = a.AttemptID, a.ClassID
	reply.Start = append(reply.Start, candidate{job, needs}.assignment(a.Key(), a.WorkflowID, a.RunID, d.Clock().UnixMilli()))
	return addContextOf(read, a.WorkflowID, request, reply)
}
