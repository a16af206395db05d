package provision

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// startupTime is allowed for a batch script to get its worker going.
const startupTime = 30 * time.Second

// timingOf gives the part of an allocation's end in which a workflow's jobs are stopped, and the
// least time left in which one is started. A walltime of 0 is a long one.
func timingOf(w *store.Workflow, walltime time.Duration) (reserve, least time.Duration) {
	execution, _ := workflow.DecodeDocument[workflow.ExecutionConfig](w.Documents.ExecutionConfig) // its workers report a bad one
	return execution.Notice(w.Settings, walltime).Margin(), time.Duration(workflow.Or(w.Settings.MinTimeForNewJobsSeconds, 0)) * time.Second
}

func sizingOf(w *store.Workflow, settings config.Provision) Sizing {
	reserve, least := timingOf(w, 0)
	return Sizing{
		Multiplier: settings.WalltimeMultiplier, Margin: reserve + startupTime,
		Least: max(settings.MinWalltimeSecs.Duration(), reserve+startupTime+least), Undeclared: settings.DefaultWalltimeSecs.Duration(),
	}
}

// design works out the allocation that a demand would get. Its resources follow from what is packed into it.
func (s *survey) design(d *demand) error {
	needs, launch := d.Needs, d.workflow.Launch
	partitions := s.Catalog.partitions(launch, s.name)
	sizing := sizingOf(d.workflow, s.settings)
	if !needs.RuntimeDeclared && !s.info.Pooled {
		outlived, err := s.read.LongestCutShort(d.ID)
		if err != nil {
			return err
		}
		sizing.Undeclared = max(sizing.Undeclared, 2*outlived) // or it would meet the same end again and again
	}
	d.partition = sdk.Partition{Resources: needs.Resources, Shared: true}
	if len(partitions) > 0 {
		d.partition, d.problem = sizing.Smallest(partitions, needs)
	}
	if s.info.Pooled {
		d.shape = store.Shape{ClassID: d.ID, Nodes: 1}
		return nil
	}
	scheduled, err := s.inherit(d)
	if err != nil {
		return err
	}
	if p, known := nodeOf(partitions, scheduled); d.shape.SchedulerID != 0 && fitsScheduler(p, scheduled, needs) {
		if !known {
			p = sdk.Partition{Name: scheduled.Partition, Resources: needs.Resources, Shared: true}
		}
		d.partition, d.problem, d.shape.Walltime = p, nil, scheduled.Walltime
	} else {
		delete(d.shape.Directives, "mem") // the job has outgrown its scheduler
	}
	if s.info.JobsPerAllocation > 0 && d.partition.Shared {
		d.partition.Resources = needs.Resources
	}
	d.shape.ClassID, d.shape.MaxJobs, d.shape.Nodes, d.shape.Image = d.ID, s.info.JobsPerAllocation, needs.Nodes, needs.Image
	d.shape.Partition, d.shape.QOS = d.partition.Name, cmp.Or(d.shape.QOS, d.partition.QOS)
	if d.problem != nil || s.info.Reach != sdk.ReachNetwork {
		return nil // only batch schedulers count time
	}
	atOnce := max(d.partition.Holds(needs.Footprint(d.partition.Resources)), 1)
	walltime := cmp.Or(d.shape.Walltime.Std(), sizing.Walltime(d.partition, needs, ceilDiv(d.Jobs, atOnce*s.maxAllocations())))
	d.shape.Walltime = workflow.Duration(walltime)
	return nil
}

// inherit gives a demand's shape the account and options of its workflow and its scheduler, and returns the scheduler's whole shape.
func (s *survey) inherit(d *demand) (scheduled store.Shape, err error) {
	w := d.workflow
	profile, _ := s.Catalog.profile(w.Launch, s.name) // Admit reports one that does not exist
	d.shape.Account = cmp.Or(w.Launch.Account, profile.DefaultAccount)
	if s.Catalog.plugin(s.name) != config.SlurmPlugin {
		return scheduled, nil
	}
	if d.Needs.SchedulerID != 0 {
		scheduler, err := s.read.SchedulerOf(w.ID, d.Needs.SchedulerID)
		if err != nil && !store.IsNotFound(err) {
			return scheduled, err
		}
		// With a scheduler that was deleted or spoiled, the job is served as any other.
		if err == nil {
			if scheduled, err = w.ShapeOf(scheduler); err == nil {
				d.shape = store.Shape{
					SchedulerID: scheduled.SchedulerID, Account: cmp.Or(scheduled.Account, d.shape.Account), QOS: scheduled.QOS,
					Directives: maps.Clone(scheduled.Directives), Extra: scheduled.Extra,
				}
				return scheduled, nil
			}
		}
	}
	defaults, err := w.SlurmDefaults()
	if err != nil {
		d.problem = err
		return scheduled, nil
	}
	account, err := s.read.FirstSchedulerAccount(w.ID)
	d.shape = store.Shape{Account: cmp.Or(w.Launch.Account, defaults["account"], account, profile.DefaultAccount), QOS: defaults["qos"], Directives: defaults}
	delete(defaults, "account")
	delete(defaults, "qos")
	return scheduled, err
}

// nodeOf is the node that a scheduler's shape gets, as far as it is known.
func nodeOf(partitions []sdk.Partition, shape store.Shape) (p sdk.Partition, known bool) {
	// A site may route by size a request that names no partition.
	i := slices.IndexFunc(partitions, func(p sdk.Partition) bool { return p.Name == shape.Partition || (shape.Partition == "" && p.Default) })
	if p.Resources = unknownNode; i >= 0 {
		p = partitions[i]
	}
	if memory := slurmMemory(shape.Directives["mem"]); memory > 0 {
		p.Memory = memory
	}
	return p, i >= 0
}

// slurmMemory reads the value of --mem, in which a bare number is MiB. It is 0 for all of a node's, or nonsense.
func slurmMemory(text string) workflow.Memory {
	if strings.TrimRight(text, "0123456789") == "" {
		text += "m"
	}
	memory, _ := workflow.ParseMemory(text)
	return memory
}

func fitsScheduler(node sdk.Partition, shape store.Shape, needs workflow.Needs) bool {
	return node.Holds(needs.Resources) > 0 && (!needs.RuntimeDeclared || shape.Walltime == 0 || needs.Runtime <= shape.Walltime)
}

// mentions reports whether a shape's own options include one whose name matches the pattern.
func mentions(shape store.Shape, pattern string) bool {
	options := " " + shape.Extra + " --" + strings.Join(slices.Collect(maps.Keys(shape.Directives)), " --")
	return regexp.MustCompile(`\s-+(` + pattern + `)`).MatchString(options)
}

func setsCPUs(shape store.Shape) bool {
	return mentions(shape, `cpus-per|ntasks|mincpus|exclusive|[cn]\s*\d`)
}

func setsMemory(shape store.Shape) bool { return mentions(shape, `mem(\s|=|$|-per)`) }

// complete gives an allocation that an action asked for what it lacks. A scheduler section names no
// CPUs, so on shared nodes it would get one: it gets as much of the node as its jobs can use.
func (s *survey) complete(a *store.Allocation, w *store.Workflow) error {
	profile, _ := s.Catalog.profile(w.Launch, s.name) // Admit reports one that does not exist
	p, known := nodeOf(s.Catalog.partitions(w.Launch, s.name), a.Shape)
	a.Shape.Account, a.Shape.QOS = cmp.Or(a.Shape.Account, profile.DefaultAccount), cmp.Or(a.Shape.QOS, p.QOS)
	if !known || !p.Shared || a.Shape.Resources != (workflow.Resources{}) {
		return nil
	}
	var classes []store.Class
	for _, status := range []workflow.Status{workflow.Ready, workflow.Blocked, workflow.Pending, workflow.Running} {
		some, err := s.read.Classes(w.ID, status)
		if err != nil {
			return err
		}
		classes = append(classes, some...)
	}
	var used workflow.Resources
	memoryDeclared := false
	for _, class := range classes {
		if id := class.Needs.SchedulerID; (id == 0 || id == a.Shape.SchedulerID) && p.Holds(class.Needs.Resources) > 0 {
			atOnce := min(p.Holds(class.Needs.Resources), class.Jobs, cmp.Or(a.Shape.MaxParallelJobs, class.Jobs))
			size := class.Needs.Resources
			if !class.Needs.MemoryDeclared { // beside jobs that declare theirs, it gets its CPUs' share
				size.Memory = p.Memory / workflow.Memory(p.CPUs) * workflow.Memory(size.CPUs)
			}
			used, memoryDeclared = used.Plus(times(size, atOnce)), memoryDeclared || class.Needs.MemoryDeclared
		}
	}
	if used.CPUs == 0 {
		return nil
	}
	a.Shape.Resources = portion(p, workflow.Resources{CPUs: min(used.CPUs, p.CPUs), Memory: used.Memory}, memoryDeclared)
	return nil
}
