package dispatch

import (
	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// mayServe reports whether a worker may be given a workflow's jobs, and with them its environment.
func mayServe(worker *store.Worker, w *store.Workflow) bool {
	return worker.IsGuest == w.IsGuest && (!w.IsGuest || worker.User == w.User)
}

// serves reports whether the worker is one for the jobs of an active workflow, as things stand.
func (d *Dispatcher) serves(s *session, w *store.Workflow) bool {
	isOwn := s.worker.WorkflowID == w.ID || (s.worker.WorkflowID == 0 && (s.worker.AllocationID != 0 || w.User == s.worker.User))
	return isOwn && w.GivesJobs() && mayServe(&s.worker, w) && !s.allocation.Shape.IsOutdated && s.allocation.CanceledAt == 0 && !d.shuns(w, s) && !d.Restores.Holds(w.ID)
}

// couldHold reports whether the worker could start a job of the class, were it idle.
func (d *Dispatcher) couldHold(s *session, request *wire.SyncRequest, share config.Share, cl *class) bool {
	needs, shape, capacity := &cl.needs, &s.allocation.Shape, s.worker.Capacity()
	if share.CPUs > 0 {
		capacity.CPUs = min(capacity.CPUs, share.CPUs)
	}
	if share.HasOwnGPUs {
		capacity.GPUs = len(share.GPUs)
	}
	switch {
	case capacity.Holds(s.footprint(*needs)) == 0 || needs.Nodes > s.worker.Nodes || (shape.MaxJobs > 0 && shape.ClassID != cl.id):
		return false
	case needs.RuntimeDeclared && request.TimeLeft > 0 && needs.Runtime > request.TimeLeft:
		return false
	case len(needs.MissingTags(s.worker.Tags)) > 0 || needs.Image != shape.Image || needs.SubWorkflow:
		return false
	default:
		return s.worker.AllocationID == 0 || shape.IsRemote || d.Executors.Route(cl.line.workflow.Launch, needs.Placement) == s.allocation.Executor
	}
}

func (s *session) footprint(needs workflow.Needs) workflow.Resources {
	return needs.Footprint(s.worker.Capacity())
}

// room is what a workflow's jobs may take of what the worker has free.
func (s *session) room(request *wire.SyncRequest, w *store.Workflow, share config.Share, free workflow.Resources) workflow.Resources {
	if share.CPUs > 0 {
		free.CPUs = min(free.CPUs, share.CPUs-request.Held.CPUs[w.ID])
	}
	if share.HasOwnGPUs {
		free.GPUs = len(without(share.GPUs, request.Held.GPUs))
	}
	if s.predecessors.holdGPUs {
		free.GPUs = 0
	}
	return free
}

// hasJobFor is false if no ready job fits what the worker has free, so that its call needs no write.
func (d *Dispatcher) hasJobFor(s *session, request *wire.SyncRequest) bool {
	d.index.mu.Lock()
	defer d.index.mu.Unlock()
	if request.MaxJobs == 0 {
		s.releaseUnlessFull(request)
		return false
	}
	for _, l := range d.index.linesFor(&s.worker) {
		if !d.serves(s, l.workflow) || isStalled(request, l.workflow.ID) {
			continue
		}
		share := d.shareOf(s, request, l.workflow)
		room := s.room(request, l.workflow, share, request.Free)
		for _, cl := range l.front {
			if room.Holds(cl.needs.Resources) > 0 && d.couldHold(s, request, share, cl) {
				return true
			}
		}
	}
	return false
}

// ranks pick classes in the order in which the worker prefers them: the one that its allocation was made for, those that name its
// scheduler, and all. Were smaller jobs to take the room of the first, it would ask for one large allocation after another.
func (s *session) ranks() (ranks []func(*class) bool) {
	shape := &s.allocation.Shape
	if s.allocation.WorkflowID != 0 && shape.ClassID != 0 {
		ranks = append(ranks, func(cl *class) bool { return cl.id == shape.ClassID })
	}
	if shape.SchedulerID != 0 {
		ranks = append(ranks, func(cl *class) bool { return cl.needs.SchedulerID == shape.SchedulerID })
	}
	return append(ranks, func(*class) bool { return true })
}
