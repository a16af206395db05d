package dispatch

import (
	"cmp"
	"slices"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// The local worker serves workflows whose submitters had different CPUs and GPUs. So it says which
// GPUs its jobs hold, and the daemon names those of each new job.

// shareOf is the zero Share unless the worker is a local executor's, and of a release that says what it holds.
func (d *Dispatcher) shareOf(s *session, request *wire.SyncRequest, w *store.Workflow) config.Share {
	if request.Held == nil || s.worker.AllocationID == 0 {
		return config.Share{}
	}
	return d.Config().ShareOf(s.allocation.Executor, w.Launch.Submitter)
}

// oversubscribes reports whether a workflow is to run more jobs than it has CPUs.
func (d *Dispatcher) oversubscribes(s *session, request *wire.SyncRequest, w *store.Workflow) bool {
	share := d.shareOf(s, request, w)
	return share.MayExceed(w.Launch) && w.Launch.MaxParallelJobs > min(share.CPUs, s.worker.CPUs)
}

func without(ids, held []string) (free []string) {
	for _, id := range ids {
		if !slices.Contains(held, id) && !slices.Contains(free, id) {
			free = append(free, id)
		}
	}
	return free
}

// grantsGPUs reports whether a reply to the local worker gives out GPUs already. Another workflow may have
// the same ones in its share, and so waits for the next call, which says which are left.
func grantsGPUs(request *wire.SyncRequest, reply *wire.SyncReply) bool {
	return request.Held != nil && slices.ContainsFunc(reply.Start, func(a wire.Assignment) bool { return a.Needs.GPUs > 0 })
}

// localize tells the local worker that it is one, and which GPUs each job gets.
// An assignment that finds too few is left for a later reply.
func (d *Dispatcher) localize(read store.Reader, s *session, request *wire.SyncRequest, reply *wire.SyncReply) error {
	name := s.allocation.Executor
	if request.Held == nil || d.Config().Executors[name].Plugin(name) != config.LocalPlugin {
		return nil
	}
	for i := range reply.Contexts {
		w, err := read.Workflow(reply.Contexts[i].WorkflowID)
		if err != nil && !store.IsNotFound(err) {
			return err
		}
		reply.Contexts[i].IsLocal, reply.Contexts[i].HoldsNoCPUs = true, err == nil && d.oversubscribes(s, request, w)
	}
	held, starts := slices.Clone(request.Held.GPUs), reply.Start[:0]
	for _, a := range reply.Start {
		if a.Needs.GPUs > 0 {
			w, err := read.Workflow(a.WorkflowID)
			if err != nil {
				return err
			}
			if share := d.shareOf(s, request, w); share.HasOwnGPUs {
				free := without(share.GPUs, held)
				if len(free) < a.Needs.GPUs {
					continue
				}
				a.GPUIDs = free[:a.Needs.GPUs]
				held = append(held, a.GPUIDs...)
			}
		}
		starts = append(starts, a)
	}
	reply.Start = starts
	return nil
}

// noteUnmet warns once of each thing that a workflow's jobs cannot be given, however many workers say so.
func (c *change) noteUnmet(s *session, unmet []wire.Unmet) error {
	for _, u := range unmet {
		w, err := c.Tx.Workflow(u.WorkflowID)
		if store.IsNotFound(err) || (err == nil && (!mayServe(&s.worker, w) || cmp.Or(s.worker.WorkflowID, w.ID) != w.ID)) {
			continue
		} else if err != nil {
			return err
		}
		isKnown, err := store.Exists[wire.Event](c.Tx.Reader, store.OfWorkflow(w.ID), store.Is("message", u.Message), store.Above("timestamp", w.StartedAt-1))
		if err == nil && !isKnown {
			err = c.Note(w.ID, 0, "context_unmet", wire.SeverityWarning, "%s", u.Message)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
