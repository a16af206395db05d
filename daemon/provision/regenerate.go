package provision

import (
	"cmp"
	"context"
	"slices"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// jobSet is jobs that one scheduler can stand for.
type jobSet struct {
	// Requirements names their record. Needs differ from it where recovery has raised them.
	Requirements string
	Needs        workflow.Needs
	IsBlocked    bool
	Jobs         []int64
}

// schedulerPlan is a scheduler and the sets of jobs that it is for.
type schedulerPlan struct {
	wire.PlannedScheduler
	Sets []*jobSet
	// watched are the jobs that a deferred one waits for.
	watched []int64
}

// JobIDs lists those of all its sets.
func (p schedulerPlan) JobIDs() (ids []int64) {
	for _, set := range p.Sets {
		ids = append(ids, set.Jobs...)
	}
	return ids
}

// planner makes schedulers for sets of jobs. It must not wait.
type planner func([]*jobSet) ([]schedulerPlan, error)

// slurmExecutorOf names the executor that would run a workflow on Slurm.
func (p *Provisioner) slurmExecutorOf(w *store.Workflow) string {
	for _, name := range []string{w.Launch.Executor, w.Settings.Executor} {
		if p.Engine.Config().IsSlurm(name) {
			return name
		}
	}
	return p.Engine.Config().Under(w.Launch.Defaults).SlurmExecutor()
}

// replan gives the jobs that have yet to run new schedulers in place of the workflow's schedule_nodes actions, all in one change.
func (p *Provisioner) replan(ctx context.Context, id int64, request wire.RegenerateRequest, plan planner) (*wire.Regenerated, error) {
	done := &wire.Regenerated{WorkflowID: id, DryRun: request.DryRun, Schedulers: []wire.PlannedScheduler{}}
	err := p.Engine.Write(ctx, func(c *engine.Change) error {
		c.IsDryRun = request.DryRun
		w, err := c.Settled(id)
		if err != nil {
			return err
		}
		plans, err := engine.Survey(c, w, func(l *engine.Looker) ([]schedulerPlan, error) { return planFor(l.Reader, id, request, plan) })
		if err != nil {
			return err
		}
		if !request.DryRun && len(plans) > 0 {
			if err := p.replaceSchedulers(c, id, plans, request); err != nil {
				return err
			}
			done.Submitted = request.Start != nil
		}
		for _, p := range plans {
			done.Schedulers, done.PendingJobs = append(done.Schedulers, p.PlannedScheduler), done.PendingJobs+p.Jobs
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return done, nil
}

func planFor(read store.Reader, id int64, request wire.RegenerateRequest, plan planner) ([]schedulerPlan, error) {
	sets, err := pendingSets(read, id, request.IncludeJobIDs)
	if err != nil || len(sets) == 0 {
		return nil, err
	}
	plans, err := plan(sets)
	for i := range plans {
		if p := &plans[i]; err == nil && p.Deferred && !request.DryRun {
			// Were it to watch jobs that wait for others of the group, it would fire only once those had run.
			p.watched, err = read.Foremost(p.JobIDs())
		}
	}
	return plans, err
}

func pendingSets(read store.Reader, id int64, included []int64) ([]*jobSet, error) {
	jobs, err := read.PendingJobs(id, included)
	if err != nil {
		return nil, err
	}
	for _, jobID := range included {
		if _, found := slices.BinarySearchFunc(jobs, jobID, func(j store.PendingJob, id int64) int { return cmp.Compare(j.ID, id) }); !found {
			return nil, engine.Refuse("job %d is not one of workflow %d", jobID, id)
		}
	}
	var sets []*jobSet
	byKind := map[store.PendingJob]*jobSet{}
	for _, job := range jobs {
		kind := store.PendingJob{ClassID: job.ClassID, Requirements: job.Requirements, IsBlocked: job.IsBlocked}
		if byKind[kind] == nil {
			needs, err := read.Needs(job.ClassID)
			if err != nil {
				return nil, err
			}
			byKind[kind] = &jobSet{Requirements: job.Requirements, Needs: needs, IsBlocked: job.IsBlocked}
			sets = append(sets, byKind[kind])
		}
		byKind[kind].Jobs = append(byKind[kind].Jobs, job.ID)
	}
	return sets, nil
}

func (p *Provisioner) replaceSchedulers(c *engine.Change, id int64, plans []schedulerPlan, request wire.RegenerateRequest) error {
	w, err := c.Revivable(id)
	if err != nil {
		return err
	}
	if w.IsGuest {
		return engine.Refuse("the daemon starts no workers for %s, and so makes no schedulers", w.User)
	}
	if err := c.Tx.SpendScheduleNodes(id); err != nil {
		return err
	}
	// An account that the workflow was started with would beat that of the new schedulers.
	w.Launch.Account, w.Launch.Profile = request.Account, request.Profile
	if err := store.Update(c.Tx, w, "launch"); err != nil {
		return err
	}
	if request.Start != nil {
		start := *request.Start
		start.Executor, start.Account, start.Profile = p.slurmExecutorOf(w), request.Account, request.Profile
		if err := p.Workflows.StartIn(c, w, start); err != nil {
			return err
		}
	}
	for i := range plans {
		if err := adoptPlan(c, p.Workflows, w, &plans[i], request.Start != nil); err != nil {
			return err
		}
	}
	return c.Note(id, 0, "schedulers_regenerated", wire.SeverityInfo, "%s replaced the schedule_nodes actions", workflow.Count(len(plans), "new scheduler"))
}

// adoptPlan stores a scheduler, assigns it to its jobs, and arranges for its allocations.
func adoptPlan(c *engine.Change, workflows Workflows, w *store.Workflow, p *schedulerPlan, submit bool) error {
	p.ID, p.WorkflowID = 0, w.ID // an earlier run of the change may have given it an id
	if err := store.Insert(c.Tx, &p.SlurmScheduler); err != nil {
		return err
	}
	for _, set := range p.Sets {
		set.Needs.SchedulerID = p.ID
		classID, err := c.Tx.ClassID(w.ID, set.Needs)
		if err != nil {
			return err
		}
		if err := workflows.SetClassIn(c, w, set.Jobs, classID); err != nil {
			return err
		}
	}
	c.OfferWork()
	details := wire.ActionConfig{SchedulerID: p.ID, SchedulerType: config.SlurmPlugin, NumAllocations: p.NumAllocations, WorkerPerNode: p.WorkerPerNode}
	switch {
	case p.Deferred:
		return workflows.AddActionIn(c, &store.Action{
			WorkflowID: w.ID, TriggerType: wire.OnJobsReady, ActionType: wire.ActionScheduleNodes, Config: store.Document(details), IsRecovery: true,
		}, p.watched)
	case submit:
		return workflows.RequestNodes(c, w, "regenerate", details)
	default:
		return nil
	}
}
