package plan

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/recovery"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Recover diagnoses the workflow's failed, terminated and pending_failed jobs, and runs again those
// that it has a remedy for. orphans are what the sweep before it found; a dry run plans as if they had been ended.
func (p *Planner) Recover(ctx context.Context, id int64, request wire.RecoverRequest, orphans wire.Orphans, by string) (*wire.Recovered, error) {
	asked := &workflow.Recovery{MemoryMultiplier: request.MemoryMultiplier, RuntimeMultiplier: request.RuntimeMultiplier}
	if err := checkPolicy(asked); err != nil {
		return nil, err
	}
	if err := p.learnCeilings(ctx, id); err != nil {
		return nil, err
	}
	plan := &wire.Recovered{WorkflowID: id, DryRun: request.DryRun, Orphans: orphans, Jobs: []wire.Remedy{}}
	return plan, p.Interrupt(ctx, id, func(c *engine.Change) error { return recoverFailures(c, plan, asked, request, by) })
}

// recoverFailures fills in the plan for its workflow and, unless it is a dry run, carries it out.
func recoverFailures(c *engine.Change, plan *wire.Recovered, asked *workflow.Recovery, request wire.RecoverRequest, by string) error {
	w, err := c.Revivable(plan.WorkflowID)
	if err != nil {
		return err
	}
	found, err := engine.Survey(c, w, func(l *engine.Looker) (diagnoses, error) {
		return diagnoseAll(c.Options, l.Reader, w, plan.Orphans, asked, request, by)
	})
	if err != nil {
		return err
	}
	for _, parent := range found.parents {
		remedy := &found.remedies[parent.place]
		if *remedy, err = recoverChild(c, w, parent.executor, *remedy, asked, request, by); err != nil {
			return err
		}
	}
	t, err := remedying{EventType: "job_recovered", Remedies: found.remedies}.prepare(c, w, request.DryRun)
	if err != nil {
		return err
	}
	plan.Jobs, plan.Retried, plan.Left, plan.Redone = found.remedies, t.retries, len(found.remedies)-t.retries, t.aftermath.Redone
	if !request.DryRun {
		if err := t.apply(c, w); err != nil {
			return err
		}
	}
	return recoverRunningChildren(c, plan, asked, request, by)
}

// diagnoses has a remedy for each failed job of a workflow.
type diagnoses struct {
	remedies []wire.Remedy
	// parents are the jobs whose remedies depend on how far their sub-workflows can get.
	parents []failedParent
}

type failedParent struct {
	place    int
	executor string
}

func diagnoseAll(o *engine.Options, read store.Reader, w *store.Workflow, orphans wire.Orphans, asked *workflow.Recovery, request wire.RecoverRequest, by string) (diagnoses, error) {
	jobs, err := failures(read, w.ID, orphans)
	found, classes := diagnoses{remedies: make([]wire.Remedy, len(jobs))}, map[int64]recovery.Case{}
	for i, job := range jobs {
		facts, known := classes[job.ClassID]
		if !known || job.Options.Recovery != nil {
			if facts, err = circumstances(o, read, w, job, asked); err != nil {
				return found, err
			}
		}
		if job.Options.Recovery == nil {
			classes[job.ClassID] = facts
		}
		remedy := &found.remedies[i]
		*remedy = wire.Remedy{JobID: job.ID, JobName: job.Name, Cause: job.Cause, Action: wire.ChoiceLeave, By: by}
		switch limit := request.MaxRetries; {
		case limit != nil && job.Tries > *limit:
			remedy.Reason = fmt.Sprintf("it has been retried %s, and the limit is %d", workflow.Count(job.Tries-1, "time"), *limit)
		case facts.Needs.SubWorkflow && job.Cause == workflow.CauseExit:
			found.parents = append(found.parents, failedParent{i, facts.Needs.Executor})
		default:
			diagnose(remedy, job, facts, request.RetryUnknown)
		}
	}
	return found, err
}

// recoverRunningChildren adds to a plan the failures of sub-workflows whose jobs still wait for them.
func recoverRunningChildren(c *engine.Change, plan *wire.Recovered, asked *workflow.Recovery, request wire.RecoverRequest, by string) error {
	children, err := c.Tx.OpenChildren(plan.WorkflowID)
	if err != nil {
		return err
	}
	for _, child := range children {
		if w, err := c.Workflow(child.ChildID); err != nil || child.AttemptEnded || !w.Active() { // it has yet to be made, or is about to go
			continue
		}
		below := &wire.Recovered{WorkflowID: child.ChildID}
		if err := recoverFailures(c, below, asked, request, by); err != nil {
			return err
		}
		plan.Redone += below.Redone
		plan.Retried, plan.Left, plan.Jobs = plan.Retried+below.Retried, plan.Left+below.Left, append(plan.Jobs, below.Jobs...)
	}
	return nil
}

// learnCeilings has the executors asked what they offer, which a daemon that has just started does not know.
func (p *Planner) learnCeilings(ctx context.Context, id int64) error {
	read := p.DB.Read(ctx)
	w, err := read.Workflow(id)
	if err != nil || w.StartedAt == 0 {
		return err
	}
	for _, status := range []workflow.Status{workflow.Failed, workflow.Terminated, workflow.PendingFailed} {
		classes, err := read.Classes(id, status)
		if err != nil {
			return err
		}
		for _, class := range classes {
			_ = p.Executors.Admit(ctx, w.Launch, class.Needs) // jobs that can never run fail again by themselves, and stop no others
		}
	}
	return nil
}

func failures(read store.Reader, id int64, orphans wire.Orphans) ([]store.JobEnd, error) {
	jobs, err := read.JobsThatFailed(id)
	if err != nil || !orphans.DryRun {
		return jobs, err
	}
	for _, orphan := range orphans.Jobs {
		ends, err := read.JobEnds(id, []int64{orphan.JobID})
		if err != nil {
			return nil, err
		}
		for _, job := range slices.DeleteFunc(ends, func(job store.JobEnd) bool { return job.Status != workflow.Running }) {
			job.Cause = orphan.Cause
			jobs = append(jobs, job)
		}
	}
	return jobs, nil
}

// circumstances gives a job's needs and the policy that it is recovered under.
func circumstances(o *engine.Options, read store.Reader, w *store.Workflow, job store.JobEnd, asked *workflow.Recovery) (recovery.Case, error) {
	needs, err := read.Needs(job.ClassID)
	if err != nil {
		return recovery.Case{}, err
	}
	policy, err := o.PolicyAsRead(read, w, job.Options.Recovery, needs)
	return recovery.Case{Needs: needs, Policy: asked.Over(policy)}, err
}

func diagnose(remedy *wire.Remedy, job store.JobEnd, facts recovery.Case, retryUnknown bool) {
	needs := facts.Needs
	facts.Cause, facts.Ran, facts.PeakMemory = job.Cause, time.Duration(job.Seconds*float64(time.Second)), workflow.Memory(job.PeakMemoryBytes)
	decision := recovery.Diagnose(facts, retryUnknown)
	if remedy.Reason = decision.Reason; decision.Verdict.Retries() {
		remedy.Action = wire.ChoiceRetry
		if decision.Needs.Memory != needs.Memory {
			remedy.Memory = decision.Needs.Memory
		}
		if decision.Needs.Runtime != needs.Runtime {
			remedy.Runtime = decision.Needs.Runtime
		}
	}
}

// recoverChild recovers the child of a sub-workflow job that has failed. The job runs again if the child can get further.
func recoverChild(c *engine.Change, parent *store.Workflow, jobExecutor string, remedy wire.Remedy, asked *workflow.Recovery, request wire.RecoverRequest, by string) (wire.Remedy, error) {
	remedy.Action = wire.ChoiceLeave // the change may be run more than once
	id, err := c.Tx.ChildToResume(store.Child{WorkflowID: parent.ID, JobID: remedy.JobID})
	if err != nil || id == 0 {
		remedy.Action, remedy.Reason = wire.ChoiceRetry, "it has no sub-workflow, so one is started"
		return remedy, err
	}
	child, err := c.Settled(id)
	if err != nil {
		return remedy, err
	}
	if child.IsCanceled || child.IsArchived {
		remedy.Reason = fmt.Sprintf("its sub-workflow %d is canceled or archived; `belay retry %d` takes it up", id, parent.ID)
		return remedy, nil
	}
	if !child.Active() && !request.DryRun {
		FollowParent(child, parent, jobExecutor)
		if err := store.Update(c.Tx, child, "launch", "environment"); err != nil {
			return remedy, err
		}
	}
	plan := &wire.Recovered{WorkflowID: id}
	if err := recoverFailures(c, plan, asked, request, by); err != nil {
		return remedy, err
	}
	remedy.Reason = fmt.Sprintf("its sub-workflow %d has %s to run again", id, workflow.Count(plan.Retried, "job"))
	if plan.Retried > 0 || plan.Left == 0 {
		remedy.Action = wire.ChoiceRetry
	} else {
		remedy.Reason = fmt.Sprintf("in its sub-workflow %d, %s: %s", id, plan.Jobs[0].JobName, plan.Jobs[0].Reason)
	}
	return remedy, nil
}
