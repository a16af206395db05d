package provision

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/batch"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Drafter writes the scheduler sections that would run a workflow's jobs on a site's partitions.
type Drafter struct {
	wire.SchedulerOptions
	Partitions []sdk.Partition
	Config     *config.Config
}

func (d Drafter) check() error {
	switch {
	case d.Account == "":
		return engine.Refuse("a scheduler needs an account; give one with --account")
	case !slices.Contains([]string{"", wire.GroupByRequirements, wire.GroupByPartition}, d.GroupBy):
		return engine.Refuse("cannot group by %q; use %s or %s", d.GroupBy, wire.GroupByRequirements, wire.GroupByPartition)
	case !slices.Contains([]string{"", wire.WalltimeOfJobs, wire.WalltimeOfPartition}, d.WalltimeStrategy):
		return engine.Refuse("%q is no walltime strategy; use %s or %s", d.WalltimeStrategy, wire.WalltimeOfJobs, wire.WalltimeOfPartition)
	case d.WalltimeMultiplier != 0 && !(d.WalltimeMultiplier >= 1 && d.WalltimeMultiplier <= 100):
		return engine.Refuse("the walltime multiplier is %v; it must be from 1 to 100", d.WalltimeMultiplier)
	default:
		return nil
	}
}

// isForSlurm is false for jobs that the daemon, a container or another executor runs.
func (d Drafter) isForSlurm(p workflow.Placement) bool {
	elsewhere := p.Executor != "" && d.Config.Executors[p.Executor].Plugin(p.Executor) != config.SlurmPlugin
	return !elsewhere && !p.SubWorkflow && p.Image == "" && !slices.Contains(p.Tags, workflow.TagDocker) && !slices.Contains(p.Tags, workflow.TagKubernetes)
}

// group is sets of jobs that share a scheduler, sized for the most that any of them needs.
type group struct {
	label      string
	isBlocked  bool
	partitions []sdk.Partition
	needs      workflow.Needs
	sets       []*jobSet
}

// draft makes a scheduler for each group of the sets. name gives it its name.
func (d Drafter) draft(w *store.Workflow, sets []*jobSet, name func(label string, deferred bool) string) ([]schedulerPlan, error) {
	if err := d.check(); err != nil {
		return nil, err
	}
	sizing := sizingOf(w, d.Config.Provision)
	sizing.Multiplier, sizing.WholeLimit = cmp.Or(d.WalltimeMultiplier, sizing.Multiplier), d.WalltimeStrategy == wire.WalltimeOfPartition
	groups, err := d.group(sizing, sets)
	if err != nil {
		return nil, err
	}
	plans, taken := make([]schedulerPlan, len(groups)), map[string]bool{}
	for i, g := range groups {
		if plans[i], err = d.size(sizing, g); err != nil {
			return nil, err
		}
		plans[i].Name = name(g.label, g.isBlocked)
		for n := 2; taken[plans[i].Name]; n++ {
			plans[i].Name = name(fmt.Sprintf("%s_%d", g.label, n), g.isBlocked)
		}
		taken[plans[i].Name] = true
	}
	return plans, nil
}

func (d Drafter) group(sizing Sizing, sets []*jobSet) ([]*group, error) {
	var groups []*group
	byKey := map[string]*group{}
	for _, set := range sets {
		needs := set.Needs
		if !d.isForSlurm(needs.Placement) {
			continue
		}
		layout, err := sizing.Plan(d.Partitions, needs, 1)
		if err != nil {
			return nil, engine.Refuse("no partition can run a job with the requirements %q: %w", set.Requirements, err)
		}
		label, key := set.Requirements, fmt.Sprint(set.Requirements, needs.Resources, needs.Runtime)
		if d.GroupBy == wire.GroupByPartition && layout.Partition.Name != "" {
			label, key = layout.Partition.Name, layout.Partition.Name
		}
		key = fmt.Sprintf("%s %d %t", key, needs.Nodes, set.IsBlocked)
		g := byKey[key]
		if g == nil {
			g = &group{label: label, isBlocked: set.IsBlocked, needs: needs}
			if len(d.Partitions) > 0 {
				g.partitions = []sdk.Partition{layout.Partition}
			}
			byKey[key], groups = g, append(groups, g)
		}
		g.needs, g.sets = most(g.needs, needs), append(g.sets, set)
	}
	return groups, nil
}

func most(a, b workflow.Needs) workflow.Needs {
	a.Resources = workflow.Resources{CPUs: max(a.CPUs, b.CPUs), Memory: max(a.Memory, b.Memory), GPUs: max(a.GPUs, b.GPUs)}
	a.Runtime, a.RuntimeDeclared, a.MemoryDeclared = max(a.Runtime, b.Runtime), a.RuntimeDeclared || b.RuntimeDeclared, a.MemoryDeclared || b.MemoryDeclared
	return a
}

func (d Drafter) size(sizing Sizing, g *group) (schedulerPlan, error) {
	plan := schedulerPlan{Sets: g.sets}
	for _, set := range g.sets {
		plan.Jobs += len(set.Jobs)
	}
	layout, err := sizing.Plan(g.partitions, g.needs, plan.Jobs)
	if err != nil {
		return plan, engine.Refuse("no partition can run the jobs of %q together: %w", g.label, err)
	}
	plan.SlurmScheduler = wire.SlurmScheduler{
		Account: d.Account, Partition: layout.Partition.Name, QOS: layout.Partition.QOS, Nodes: layout.Nodes, Walltime: batch.Walltime(layout.Walltime),
	}
	if memory := layout.Resources.Memory; memory > 0 {
		plan.Mem = fmt.Sprintf("%dM", int64((memory+workflow.MiB-1)/workflow.MiB))
	}
	if gpus := layout.Resources.GPUs; gpus > 0 {
		plan.Gres = fmt.Sprintf("gpu:%d", gpus)
	}
	// The provisioner asks for more as these end.
	plan.NumAllocations, plan.Deferred = min(layout.Allocations, d.Config.Provision.MaxAllocations), g.isBlocked
	if d.SingleAllocation && layout.Nodes == 1 {
		plan.Nodes = min(plan.NumAllocations, cmp.Or(layout.Partition.MaxNodes, plan.NumAllocations))
		plan.NumAllocations, plan.WorkerPerNode = 1, plan.Nodes > 1
	}
	return plan, nil
}

// Regenerate makes new schedulers for the jobs of a workflow that have yet to run.
func (p *Provisioner) Regenerate(ctx context.Context, id int64, request wire.RegenerateRequest) (*wire.Regenerated, error) {
	read, settings := p.DB.Read(ctx), p.Catalog.config()
	w, err := read.Workflow(id)
	if err != nil {
		return nil, err
	}
	earlierAccount, err := read.FirstSchedulerAccount(id)
	if err != nil {
		return nil, err
	}
	hostname, _ := os.Hostname() // without one, only variables tell
	detected, _ := settings.Under(w.Launch.Defaults).HPC.Detect(os.Environ(), hostname)
	executor, launch := p.slurmExecutorOf(w), workflow.Launch{Profile: cmp.Or(request.Profile, w.Launch.Profile, detected)}
	profile, siteErr := p.Catalog.profile(launch, executor)
	if siteErr == nil && (len(profile.Partitions) == 0 || (request.Start != nil && !request.DryRun)) {
		_, siteErr = p.Catalog.Info(ctx, executor)
	}
	request.Profile, request.Account = launch.Profile, cmp.Or(request.Account, w.Launch.Account, earlierAccount, profile.DefaultAccount)
	drafter := Drafter{SchedulerOptions: request.SchedulerOptions, Partitions: p.Catalog.partitions(launch, executor), Config: settings}
	stamp := p.Clock().Format("20060102_150405")
	done, err := p.replan(ctx, id, request, func(sets []*jobSet) ([]schedulerPlan, error) {
		if siteErr != nil { // it matters only if there are jobs to plan for
			return nil, &engine.RefusedError{Reason: siteErr}
		}
		return drafter.draft(w, sets, func(label string, deferred bool) string { return label + "_regen_" + stamp + deferredSuffix(deferred) })
	})
	if err != nil || !done.Submitted {
		return done, err
	}
	return done, p.Retry(ctx, id)
}

func deferredSuffix(deferred bool) string {
	if deferred {
		return "_deferred"
	}
	return ""
}
