package dispatch

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// offer is the ready classes of one workflow that fit a worker.
type offer struct {
	workflow *store.Workflow
	classes  []store.Class
	running  int
	// slots is how many more of the workflow's jobs may run.
	slots int
}

// served returns the active workflows whose jobs the worker may take, and whether it has a reason to stay.
func (d *Dispatcher) served(read store.Reader, s *session) (workflows []*store.Workflow, stays bool, err error) {
	if s.allocation.Shape.IsOutdated {
		return nil, false, nil
	}
	if s.worker.WorkflowID != 0 {
		w, err := read.Workflow(s.worker.WorkflowID)
		switch {
		case store.IsNotFound(err), err == nil && !mayServe(&s.worker, w):
			return nil, false, nil
		case err != nil:
			return nil, false, err
		case w.Active() && s.worker.AllocationID != 0 && d.shuns(w, s): // it makes way for an allocation elsewhere
			return nil, false, nil
		case w.Active():
			return []*store.Workflow{w}, true, nil
		}
		return nil, w.EndedAt == 0 || w.Settings.IgnoreWorkflowCompletion, nil
	}
	workflows, err = read.ActiveWorkflows()
	workflows = slices.DeleteFunc(workflows, func(w *store.Workflow) bool { return !mayServe(&s.worker, w) })
	if s.worker.AllocationID == 0 {
		return slices.DeleteFunc(workflows, func(w *store.Workflow) bool { return w.User != s.worker.User }), true, err
	}
	return workflows, len(workflows) > 0, err
}

// offers returns what the worker could take. The workflow with the fewest running jobs is first, so that none starves.
func (d *Dispatcher) offers(read store.Reader, s *session, request *wire.SyncRequest, workflows []*store.Workflow) ([]offer, error) {
	if request.MaxJobs == 0 {
		return nil, nil
	}
	var offers []offer
	for _, w := range workflows {
		if !w.GivesJobs() || d.shuns(w, s) || d.Restores.Holds(w.ID) {
			continue
		}
		classes, err := read.Classes(w.ID, workflow.Ready)
		if err != nil {
			return nil, err
		}
		o := offer{workflow: w, slots: math.MaxInt}
		o.classes = slices.DeleteFunc(classes, func(class store.Class) bool { return !s.admits(class) || !d.suits(s, request, w, class.Needs) })
		if len(o.classes) > 0 && (len(workflows) > 1 || w.Launch.MaxParallelJobs > 0) {
			counts, err := read.Counts(w.ID)
			if err != nil {
				return nil, err
			}
			o.running = counts[workflow.Running]
		}
		if len(o.classes) > 0 && w.Launch.MaxParallelJobs > 0 {
			scripts, err := read.CountRecoveryScripts(w.ID)
			if o.slots = w.Launch.MaxParallelJobs - o.running - scripts; err != nil {
				return nil, err
			}
		}
		if len(o.classes) == 0 || o.slots <= 0 {
			continue
		}
		if waits, err := read.IsInTheWayAbove(w); err != nil {
			return nil, err
		} else if !waits {
			offers = append(offers, o)
		}
	}
	slices.SortStableFunc(offers, func(a, b offer) int { return a.running - b.running })
	return offers, nil
}

// admits reports whether the worker's allocation is open to the class.
func (s *session) admits(class store.Class) bool {
	return s.allocation.CanceledAt == 0 && (s.allocation.Shape.MaxJobs == 0 || s.allocation.Shape.ClassID == class.ID)
}

// suits reports whether the worker could start a job with the needs now.
func (d *Dispatcher) suits(s *session, request *wire.SyncRequest, w *store.Workflow, needs workflow.Needs) bool {
	switch {
	case d.room(s, request, w, request.Free).Holds(s.footprint(needs)) == 0 || needs.Nodes > s.worker.Nodes || isStalled(request, w.ID):
		return false
	case needs.RuntimeDeclared && request.TimeLeft > 0 && needs.Runtime > request.TimeLeft:
		return false
	case len(needs.MissingTags(s.worker.Tags)) > 0 || needs.Image != s.allocation.Shape.Image:
		return false
	default:
		return s.worker.AllocationID == 0 || s.allocation.Shape.IsRemote || d.Executors.Route(w.Launch, needs.Placement) == s.allocation.Executor
	}
}

func (s *session) footprint(needs workflow.Needs) workflow.Resources {
	return needs.Footprint(s.worker.Capacity())
}

type candidate struct {
	store.Runnable
	classID int64
	needs   workflow.Needs
	// rank is 1 for a job of the class that the worker's allocation was made for. Were smaller
	// ones to take its room, it would ask for one large allocation after another.
	rank int
}

// claim packs ready jobs into what the worker has free: its own scheduler's first, and by priority, then GPUs, then age.
func (c *change) claim(s *session, request *wire.SyncRequest, offers []offer, reply *wire.SyncReply) error {
	free, wanted := request.Free, request.MaxJobs
	for _, o := range offers {
		if o.workflow.HasActions {
			if held, err := c.dispatcher.actions.Holds(c.Change, o.workflow.ID, s.worker.ID); err != nil {
				return err
			} else if held {
				continue
			}
		}
		room := c.dispatcher.room(s, request, o.workflow, free)
		if grantsGPUs(request, reply) {
			room.GPUs = 0
		}
		var candidates []candidate
		for _, class := range o.classes {
			avoiding, err := c.avoiding(o.workflow, s, class.Needs)
			if err != nil {
				return err
			}
			jobs, err := c.Tx.ReadyJobs(class.ID, min(room.Holds(s.footprint(class.Needs)), wanted, o.slots)+len(avoiding))
			if err != nil {
				return err
			}
			rank := 0
			if s.allocation.WorkflowID != 0 && s.allocation.Shape.ClassID == class.ID {
				rank = 1
			}
			for _, job := range jobs {
				if !slices.Contains(avoiding, job.ID) {
					candidates = append(candidates, candidate{job, class.ID, class.Needs, rank})
				}
			}
		}
		slices.SortFunc(candidates, func(a, b candidate) int {
			return cmp.Or(b.rank-a.rank, s.byPreference(a.needs, b.needs), b.Priority-a.Priority, b.needs.GPUs-a.needs.GPUs, cmp.Compare(a.ID, b.ID))
		})
		var chosen []candidate
		for _, job := range candidates {
			if size := s.footprint(job.needs); len(chosen) < min(wanted, o.slots) && room.Holds(size) > 0 {
				chosen, room, free = append(chosen, job), room.Minus(size), free.Minus(size)
			}
		}
		if err := c.assign(o.workflow, chosen, s.worker.ID, request, reply); err != nil {
			return err
		}
		wanted -= len(chosen)
	}
	return nil
}

func (c *change) assign(w *store.Workflow, chosen []candidate, workerID int64, request *wire.SyncRequest, reply *wire.SyncReply) error {
	chosen, err := c.unpark(w, chosen, workerID)
	if err != nil || len(chosen) == 0 {
		return err
	}
	jobs := make([]store.Runnable, len(chosen))
	for i, job := range chosen {
		jobs[i] = job.Runnable
	}
	keys, err := c.Start(w, jobs, workflow.Ready, workerID)
	if err != nil {
		return err
	}
	for _, job := range chosen {
		reply.Start = append(reply.Start, job.assignment(keys[job.ID], w.ID, w.RunID, c.Tx.Now))
	}
	return addContext(w, request, reply)
}

func (job candidate) assignment(key, workflowID int64, runID int, now int64) wire.Assignment {
	return wire.Assignment{
		Key: key, AttemptRef: workflow.AttemptRef{WorkflowID: workflowID, JobID: job.ID, RunID: runID, AttemptID: job.AttemptID},
		Name: job.Name, Command: job.Command, Argv: job.Options.Argv,
		Needs: job.needs, ClassID: job.classID, Outputs: job.Outputs, ParentOutputs: job.Options.ParentOutputs, Remains: job.Remains.At(now),
		WatchedOutputs: job.Options.WatchedOutputs, JobOptions: job.Options.JobOptions,
	}
}

func addContextOf(read store.Reader, workflowID int64, request *wire.SyncRequest, reply *wire.SyncReply) error {
	w, err := read.Workflow(workflowID)
	if err != nil {
		return err
	}
	return addContext(w, request, reply)
}

// addContext sends what a workflow's jobs share, unless the worker has it.
func addContext(w *store.Workflow, request *wire.SyncRequest, reply *wire.SyncReply) error {
	if slices.Contains(request.Known, w.Revision) || slices.ContainsFunc(reply.Contexts, func(c wire.Context) bool { return c.WorkflowID == w.ID }) {
		return nil
	}
	execution, executionErr := workflow.DecodeDocument[workflow.ExecutionConfig](w.Documents.ExecutionConfig)
	monitor, monitorErr := workflow.DecodeDocument[workflow.ResourceMonitor](w.Documents.ResourceMonitor)
	reply.Contexts = append(reply.Contexts, wire.Context{
		WorkflowID: w.ID, Revision: w.Revision, Dir: w.Launch.Dir, OutputDir: w.OutputDir(), Environment: w.Environment,
		Settings: w.Settings, Execution: execution, Monitor: monitor, Submitter: w.Launch.Submitter,
	})
	return errors.Join(executionErr, monitorErr)
}

// prefers reports whether the job names the scheduler that the worker's allocation was made from.
func (s *session) prefers(needs workflow.Needs) bool {
	return needs.SchedulerID != 0 && needs.SchedulerID == s.allocation.Shape.SchedulerID
}

// byPreference orders the jobs of the worker's own scheduler before the others.
func (s *session) byPreference(a, b workflow.Needs) int {
	switch {
	case s.prefers(a) == s.prefers(b):
		return 0
	case s.prefers(a):
		return -1
	default:
		return 1
	}
}

// mayServe reports whether a worker may be given a workflow's jobs, and with them its environment.
func mayServe(worker *store.Worker, w *store.Workflow) bool {
	return worker.IsGuest == w.IsGuest && (!w.IsGuest || worker.User == w.User)
}
