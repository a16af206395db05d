package provision

import (
	"cmp"
	"slices"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// survey is one executor's supply and demand at one moment. It only reads.
type survey struct {
	*loop
	read     store.Reader
	now      time.Time
	settings config.Provision
	info     sdk.Info

	live   []store.Allocation
	active map[int64]*store.Workflow
	pauses []store.Pause
	// workers are the active ones, by allocation. They and loads are read only if there is something to decide.
	workers map[int64][]store.Worker
	loads   []store.Load

	// isBrief is set if there was nothing to decide, and so no demand was read.
	isBrief       bool
	demands       []*demand
	bins, planned []*bin
}

func (s *survey) maxAllocations() int {
	return cmp.Or(s.info.MaxAllocations, s.settings.MaxAllocations)
}

// occupied counts the allocations that stand against the maximum. A pooled
// one whose worker has left does not, so that no run waits for the last one's to be seen gone.
func (s *survey) occupied() int {
	return count(s.live, func(a store.Allocation) bool {
		return a.State != store.AllocationRequested && (!s.info.Pooled || a.ReleasedAt == 0)
	})
}

func count[T any](items []T, pick func(T) bool) (n int) {
	for _, item := range items {
		if pick(item) {
			n++
		}
	}
	return n
}

func (s *survey) take() error {
	workflows, err := s.read.ActiveWorkflows()
	if err != nil {
		return err
	}
	s.active, s.workers = map[int64]*store.Workflow{}, map[int64][]store.Worker{}
	for _, w := range workflows {
		s.active[w.ID] = w
	}
	// A local worker at work is the usual case, and is surveyed with every burst of jobs.
	s.isBrief = s.info.Pooled && s.occupied() >= s.maxAllocations() && !slices.ContainsFunc(s.live, isQueued) && s.failures == 0
	if s.isBrief {
		return nil
	}
	if s.pauses, err = s.read.Pauses(); err != nil {
		return err
	}
	ready := map[int64][]store.Class{}
	for _, w := range workflows {
		if ready[w.ID], err = s.read.Classes(w.ID, workflow.Ready); err != nil {
			return err
		}
	}
	if err := s.readSupply(); err != nil {
		return err
	}
	for _, w := range workflows {
		// Jobs start and end while the supply is read, so only those that were ready both before and after count.
		again, err := s.read.Classes(w.ID, workflow.Ready)
		if err != nil {
			return err
		}
		if err := s.addDemands(w, lesser(ready[w.ID], again)); err != nil {
			return err
		}
	}
	// The largest are placed first, and the others fill in around them.
	slices.SortStableFunc(s.demands, func(a, b *demand) int {
		return cmp.Or(b.Needs.Nodes-a.Needs.Nodes, b.Needs.GPUs-a.Needs.GPUs, cmp.Compare(b.Needs.Runtime, a.Needs.Runtime),
			cmp.Compare(b.Needs.Memory, a.Needs.Memory), b.Needs.CPUs-a.Needs.CPUs)
	})
	s.planned = pack(s.demands, s.bins, s.settings.MaxPending, func(d *demand) *bin { return plannedBin(d, s.name, s.info.Pooled) })
	return nil
}

func isQueued(a store.Allocation) bool { return a.StartedAt == 0 && a.ReleasedAt == 0 }

func lesser(before, after []store.Class) []store.Class {
	jobs := make(map[int64]int, len(before))
	for _, class := range before {
		jobs[class.ID] = class.Jobs
	}
	for i := range after {
		after[i].Jobs = min(after[i].Jobs, jobs[after[i].ID])
	}
	return after
}

func (s *survey) readSupply() error {
	workers, err := s.read.ActiveWorkers()
	if err != nil {
		return err
	}
	for _, worker := range workers {
		s.workers[worker.AllocationID] = append(s.workers[worker.AllocationID], worker)
	}
	if s.loads, err = s.read.Loads(s.name); err != nil {
		return err
	}
	byID := map[int64]*bin{}
	for i := range s.live {
		if a := &s.live[i]; !s.isLeaving(a) {
			byID[a.ID] = s.binOf(a)
			s.bins = append(s.bins, byID[a.ID])
		}
	}
	for _, load := range s.loads {
		if b := byID[load.AllocationID]; b != nil {
			b.running[load.Class.ID] = load.Class.Jobs
			b.used = b.used.Plus(times(load.Class.Needs.Footprint(b.capacity), load.Class.Jobs))
		}
	}
	// What is left over at the end is the newest of the provisioner's own in the queue.
	slices.SortStableFunc(s.bins, func(a, b *bin) int {
		return cmp.Or(trueFirst(isOrdered(a.Allocation), isOrdered(b.Allocation)), trueFirst(a.StartedAt > 0, b.StartedAt > 0))
	})
	return nil
}

// isLeaving reports whether an allocation is no longer supply. On several nodes, one worker may leave before the next has come.
func (s *survey) isLeaving(a *store.Allocation) bool {
	return a.CanceledAt > 0 || a.Shape.IsOutdated || (a.ReleasedAt > 0 && !slices.ContainsFunc(s.workers[a.ID], func(w store.Worker) bool { return w.StartedAt > a.ReleasedAt }))
}

func (s *survey) binOf(a *store.Allocation) *bin {
	b := &bin{Allocation: a, capacity: a.Shape.Resources, nodes: a.Shape.Nodes, timeLeft: forever, running: map[int64]int{}}
	w := s.active[a.WorkflowID]
	switch workers := s.workers[a.ID]; {
	case len(workers) > 0:
		b.capacity, b.nodes, b.worker = workers[0].Capacity(), workers[0].Nodes, &workers[0]
	case isOrdered(a) && w != nil:
		node, _ := nodeOf(s.Catalog.partitions(w.Launch, s.name), a.Shape)
		if b.capacity = node.Resources; a.Shape.Partition == "" {
			b.capacity = unknownNode
		}
	case b.capacity.Memory == 0:
		b.capacity.Memory = workflow.PlaceholderNeeds().Memory * workflow.Memory(b.capacity.CPUs)
	}
	if w != nil {
		b.timeLeft = s.timeLeft(a, w)
	}
	return b
}

// timeLeft is the longest runtime that an allocation would start, as its worker reckons it.
func (s *survey) timeLeft(a *store.Allocation, w *store.Workflow) time.Duration {
	walltime, workers := a.Shape.Walltime.Std(), s.workers[a.ID]
	setAside := w.HostsSetAside(s.now.UnixMilli())
	if len(workers) > 0 && !slices.ContainsFunc(workers, func(w store.Worker) bool { return !slices.Contains(setAside, w.Hostname) }) {
		return 0
	}
	if walltime == 0 {
		return forever
	}
	// A new worker offers all of its time, or a job as long as its partition's limit would never start.
	if len(workers) == 0 || !s.hasPassed(time.UnixMilli(workers[0].StartedAt).Add(min(2*time.Minute, walltime/10))) {
		return walltime
	}
	reserve, least := timingOf(w, walltime)
	left := walltime - reserve - s.now.Sub(time.UnixMilli(a.StartedAt))
	if left < least {
		return 0
	}
	return left
}

func (s *survey) addDemands(w *store.Workflow, ready []store.Class) error {
	mine := slices.DeleteFunc(slices.Clone(ready), func(class store.Class) bool {
		return class.Jobs == 0 || w.IsCanceled || s.Catalog.serving(w, class.Needs.Placement) != s.name
	})
	mine, displaced := s.withDisplaced(w, mine)
	if len(mine) == 0 {
		return nil
	}
	counts, err := s.read.Counts(w.ID)
	if err != nil {
		return err
	}
	if mine, err = s.withoutAwaited(w, mine, counts); err != nil {
		return err
	}
	slots := w.Launch.MaxParallelJobs - counts[workflow.Running] + displaced
	for _, class := range mine {
		if w.Launch.MaxParallelJobs > 0 {
			class.Jobs = max(min(class.Jobs, slots), 0)
			slots -= class.Jobs
		}
		d := &demand{workflow: w, Class: class}
		if err := s.design(d); err != nil {
			return err
		}
		s.demands = append(s.demands, d)
	}
	return nil
}

// serving names the executor that starts workers for a job, or "" if none does.
func (c *Catalog) serving(w *store.Workflow, placement workflow.Placement) string {
	if w.Launch.Dir == "" || wantedBy(w.Launch, placement) == "" {
		return ""
	}
	return c.Route(w.Launch, placement)
}

// withDisplaced adds the jobs of allocations that are ending. They run again only once
// the scheduler says that it has ended, but their next allocation can queue meanwhile.
func (s *survey) withDisplaced(w *store.Workflow, classes []store.Class) (all []store.Class, displaced int) {
	if s.info.Reach != sdk.ReachNetwork || !*w.Policy(s.Catalog.config().Recovery.Recovery).Enabled {
		return classes, 0
	}
	for _, load := range s.loads {
		a := slices.IndexFunc(s.live, func(a store.Allocation) bool { return a.ID == load.AllocationID })
		if load.WorkflowID != w.ID || a < 0 || !s.isLeaving(&s.live[a]) {
			continue
		}
		displaced += load.Class.Jobs
		if i := slices.IndexFunc(classes, func(class store.Class) bool { return class.ID == load.Class.ID }); i >= 0 {
			classes[i].Jobs += load.Class.Jobs
		} else {
			classes = append(classes, load.Class)
		}
	}
	return classes, displaced
}

// withoutAwaited leaves out the classes for which an action has yet to ask for nodes,
// as long as the workflow has other jobs that can bring its trigger about.
func (s *survey) withoutAwaited(w *store.Workflow, classes []store.Class, counts store.Counts) ([]store.Class, error) {
	if !w.HasActions || s.name != w.Launch.Executor || s.Catalog.plugin(s.name) != config.SlurmPlugin {
		return classes, nil
	}
	actions, err := s.read.Actions(w.ID)
	if err != nil {
		return nil, err
	}
	var rest []store.Class
	moving := counts.Moving()
	for _, class := range classes {
		awaited, err := s.isAwaited(class, actions)
		if err != nil {
			return nil, err
		}
		if awaited {
			moving -= class.Jobs
		} else {
			rest = append(rest, class)
		}
	}
	if moving <= 0 {
		return classes, nil
	}
	return rest, nil
}

func (s *survey) isAwaited(class store.Class, actions []store.Action) (bool, error) {
	for _, a := range actions {
		if a.ActionType != wire.ActionScheduleNodes || a.IsDue || a.ExecutedAt > 0 || !a.TriggerType.WatchesJobs() {
			continue
		}
		next, err := s.read.NextReadyJob(class.ID)
		if err != nil {
			return false, err
		}
		selected, err := s.read.IsSelected(a.ID, next.ID)
		if err != nil {
			return false, err
		}
		action, _ := workflow.DecodeDocument[wire.ActionConfig](a.Config) // the engine reports a bad one
		isItsOwn := class.Needs.SchedulerID != 0 && class.Needs.SchedulerID == action.SchedulerID
		if (a.TriggerType == wire.OnJobsReady && selected) || (isItsOwn && !selected) {
			return true, nil
		}
	}
	return false, nil
}
