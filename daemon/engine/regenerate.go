package engine

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// JobSet is jobs that one scheduler can stand for.
type JobSet struct {
	// Requirements names their record. Needs differ from it where recovery has raised them.
	Requirements string
	Needs        workflow.Needs
	IsBlocked    bool
	Jobs         []int64
}

// SchedulerPlan is a scheduler and the sets of jobs that it is for.
type SchedulerPlan struct {
	wire.PlannedScheduler
	Sets []*JobSet
}

// JobIDs lists those of all its sets.
func (p SchedulerPlan) JobIDs() (ids []int64) {
	for _, set := range p.Sets {
		ids = append(ids, set.Jobs...)
	}
	return ids
}

// Planner makes schedulers for sets of jobs. It must not wait.
type Planner func([]*JobSet) ([]SchedulerPlan, error)

var errDryRun = errors.New("undone, as a dry run")

// SlurmExecutorOf names the executor that would run a workflow on Slurm.
func (e *Engine) SlurmExecutorOf(w *store.Workflow) string {
	for _, name := range []string{w.Launch.Executor, w.Settings.Executor} {
		if e.isSlurm(name) {
			return name
		}
	}
	return e.slurmExecutor()
}

// Regenerate gives the jobs that have yet to run new schedulers in place of the workflow's schedule_nodes actions, all in one transaction.
func (e *Engine) Regenerate(ctx context.Context, id int64, request wire.RegenerateRequest, plan Planner) (*wire.Regenerated, error) {
	done := &wire.Regenerated{WorkflowID: id, DryRun: request.DryRun, Schedulers: []wire.PlannedScheduler{}}
	err := e.write(ctx, func(c *change) error {
		sets, err := c.pendingSets(id, request.IncludeJobIDs)
		if err != nil || len(sets) == 0 {
			return err
		}
		plans, err := plan(sets)
		if err != nil {
			return err
		}
		if !request.DryRun && len(plans) > 0 {
			if err := c.replaceSchedulers(id, plans, request); err != nil {
				return err
			}
			done.Submitted = request.Start != nil
		}
		for _, p := range plans {
			done.Schedulers, done.PendingJobs = append(done.Schedulers, p.PlannedScheduler), done.PendingJobs+p.Jobs
		}
		if request.DryRun {
			return errDryRun
		}
		return nil
	})
	if err != nil && !errors.Is(err, errDryRun) {
		return nil, err
	}
	return done, nil
}

func (c *change) pendingSets(id int64, included []int64) ([]*JobSet, error) {
	counts, err := c.tx.Counts(id)
	if err == nil && counts[workflow.Uninitialized] > 0 { // their gates have not been kept
		err = c.tx.RecountGates(id)
	}
	if err != nil {
		return nil, err
	}
	jobs, err := c.tx.PendingJobs(id, included)
	if err != nil {
		return nil, err
	}
	for _, jobID := range included {
		if _, found := slices.BinarySearchFunc(jobs, jobID, func(j store.PendingJob, id int64) int { return cmp.Compare(j.ID, id) }); !found {
			return nil, Refuse("job %d is not one of workflow %d", jobID, id)
		}
	}
	var sets []*JobSet
	byKind := map[store.PendingJob]*JobSet{}
	for _, job := range jobs {
		kind := store.PendingJob{ClassID: job.ClassID, Requirements: job.Requirements, IsBlocked: job.IsBlocked}
		if byKind[kind] == nil {
			needs, err := c.tx.Needs(job.ClassID)
			if err != nil {
				return nil, err
			}
			byKind[kind] = &JobSet{Requirements: job.Requirements, Needs: needs, IsBlocked: job.IsBlocked}
			sets = append(sets, byKind[kind])
		}
		byKind[kind].Jobs = append(byKind[kind].Jobs, job.ID)
	}
	return sets, nil
}

func (c *change) replaceSchedulers(id int64, plans []SchedulerPlan, request wire.RegenerateRequest) error {
	w, err := c.revivable(id)
	if err != nil {
		return err
	}
	if w.IsGuest {
		return Refuse("the daemon starts no workers for %s, and so makes no schedulers", w.User)
	}
	if err := c.tx.SpendScheduleNodes(id); err != nil {
		return err
	}
	// An account that the workflow was started with would beat that of the new schedulers.
	w.Launch.Account, w.Launch.Profile = request.Account, request.Profile
	if err := store.Update(c.tx, w, "launch"); err != nil {
		return err
	}
	if request.Start != nil {
		start := *request.Start
		start.Executor, start.Account, start.Profile = c.SlurmExecutorOf(w), request.Account, request.Profile
		if err := c.choose(w, start); err != nil {
			return err
		}
		if err := c.begin(w); err != nil {
			return err
		}
	}
	for i := range plans {
		if err := c.adoptPlan(w, &plans[i], request.Start != nil); err != nil {
			return err
		}
	}
	return c.note(id, 0, "schedulers_regenerated", wire.SeverityInfo, "%s replaced the schedule_nodes actions", workflow.Count(len(plans), "new scheduler"))
}

// adoptPlan stores a scheduler, assigns it to its jobs, and arranges for its allocations.
func (c *change) adoptPlan(w *store.Workflow, p *SchedulerPlan, submit bool) error {
	p.WorkflowID = w.ID
	if err := store.Insert(c.tx, &p.SlurmScheduler); err != nil {
		return err
	}
	for _, set := range p.Sets {
		set.Needs.SchedulerID = p.ID
		classID, err := c.tx.ClassID(w.ID, set.Needs)
		if err != nil {
			return err
		}
		if err := c.tx.SetClass(set.Jobs, classID); err != nil {
			return err
		}
	}
	c.hasWork = true
	config := wire.ActionConfig{SchedulerID: p.ID, SchedulerType: slurmPlugin, NumAllocations: p.NumAllocations, WorkerPerNode: p.WorkerPerNode}
	switch {
	case p.Deferred:
		// Were it to watch jobs that wait for others of the group, it would fire only once those had run.
		foremost, err := c.tx.Foremost(p.JobIDs())
		if err != nil {
			return err
		}
		return c.addAction(&store.Action{
			WorkflowID: w.ID, TriggerType: wire.OnJobsReady, ActionType: wire.ActionScheduleNodes, Config: document(config), IsRecovery: true,
		}, foremost)
	case submit:
		return c.requestNodes(w, "regenerate", config)
	default:
		return nil
	}
}
