package plan

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Resolve retries or fails pending_failed jobs for a user: all of them, or none if one is refused.
// Each decision becomes a job_resolved event, whose data is its wire.Remedy, and the reason of the attempt that it decides.
func (p *Planner) Resolve(ctx context.Context, id int64, request wire.ResolveRequest, user string) (*wire.Resolved, error) {
	if request.Agent != "" {
		user += " through " + request.Agent
	}
	if err := p.admitResolutions(ctx, id, request.Resolutions); err != nil {
		return nil, err
	}
	resolved := &wire.Resolved{WorkflowID: id, DryRun: request.DryRun, Jobs: []wire.Remedy{}}
	return resolved, p.Write(ctx, func(c *engine.Change) error { return ResolveIn(c, request, user, resolved) })
}

// ResolveIn decides jobs of the workflow that resolved names, and fills in the rest of that.
func ResolveIn(c *engine.Change, request wire.ResolveRequest, user string, resolved *wire.Resolved) error {
	id := resolved.WorkflowID
	w, err := c.Revivable(id)
	if err != nil {
		return err
	}
	found, err := engine.Look(c, w, len(request.Resolutions), func(l *engine.Looker) (decisions, error) { return decide(l.Reader, id, request.Resolutions, user) })
	if err != nil {
		return err
	}
	resolved.Retried, resolved.Failed = found.retried, len(found.all)-found.retried
	if len(found.all) > 0 {
		resolved.Jobs = found.all
	}
	if request.DryRun {
		return nil
	}
	for _, member := range slices.Sorted(maps.Keys(found.byWorkflow)) {
		w, err := c.Revivable(member)
		if err == nil {
			err = applyRemedies(c, w, remedying{EventType: "job_resolved", Remedies: found.byWorkflow[member], AskedID: id})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// decisions are a request's resolutions as remedies.
type decisions struct {
	all        []wire.Remedy
	byWorkflow map[int64][]wire.Remedy
	retried    int
}

func decide(read store.Reader, workflowID int64, resolutions []wire.Resolution, user string) (decisions, error) {
	found := decisions{byWorkflow: map[int64][]wire.Remedy{}}
	jobs, err := awaitingTriage(read, workflowID, resolutions)
	for i, job := range jobs {
		r := resolutions[i]
		remedy := wire.Remedy{JobID: r.JobID, JobName: job.Name, Cause: job.Cause, Action: r.Action, Memory: r.Memory, Runtime: r.Runtime, Reason: r.Reason, By: user}
		found.all, found.byWorkflow[job.WorkflowID] = append(found.all, remedy), append(found.byWorkflow[job.WorkflowID], remedy)
		if r.Action == wire.ChoiceRetry {
			found.retried++
		}
	}
	return found, err
}

func familyOf(read store.Reader, id int64) ([]*store.Workflow, error) {
	w, err := read.Workflow(id)
	if err != nil {
		return nil, err
	}
	return read.Family(w)
}

// awaitingTriage returns the job of each resolution, which may be of a sub-workflow.
func awaitingTriage(read store.Reader, workflowID int64, resolutions []wire.Resolution) ([]store.JobEnd, error) {
	ids, places := make([]int64, len(resolutions)), map[int64]int{}
	for i, r := range resolutions {
		if _, seen := places[r.JobID]; seen {
			return nil, engine.Refuse("job %d is named twice; give each job one decision", r.JobID)
		}
		ids[i], places[r.JobID] = r.JobID, i
	}
	family, err := familyOf(read, workflowID)
	if err != nil {
		return nil, err
	}
	found, err := read.JobEndsIn(family, ids)
	if err != nil {
		return nil, err
	}
	jobs := make([]store.JobEnd, len(ids))
	for _, job := range found {
		jobs[places[job.ID]] = job
	}
	for i, job := range jobs {
		switch r := resolutions[i]; {
		case job.ID == 0:
			return nil, engine.Refuse("workflow %d has no job %d", workflowID, r.JobID)
		case job.Status != workflow.PendingFailed:
			return nil, engine.Refuse("job %d (%s) is %s, and only pending_failed jobs can be resolved", job.ID, job.Name, job.Status)
		case r.Action != wire.ChoiceRetry && r.Action != wire.ChoiceFail:
			return nil, engine.Refuse("the action for job %d is %q; use retry or fail", job.ID, r.Action)
		case r.Action == wire.ChoiceFail && (r.Memory != 0 || r.Runtime != 0):
			return nil, engine.Refuse("memory and runtime go with retry, and job %d is to fail", job.ID)
		}
	}
	return jobs, nil
}

// admitResolutions refuses new resources that nothing can offer. It may call executors, so it is no part of the write.
func (p *Planner) admitResolutions(ctx context.Context, id int64, resolutions []wire.Resolution) error {
	read := p.DB.Read(ctx)
	jobs, err := awaitingTriage(read, id, resolutions)
	if err != nil {
		return err
	}
	admitted := map[[3]int64]bool{}
	for i, r := range resolutions {
		key := [3]int64{jobs[i].ClassID, int64(r.Memory), int64(r.Runtime)}
		if admitted[key] || (r.Memory == 0 && r.Runtime == 0) {
			continue
		}
		w, workflowErr := read.Workflow(jobs[i].WorkflowID)
		needs, err := read.Needs(jobs[i].ClassID)
		if err = cmp.Or(workflowErr, err); err != nil || w.StartedAt == 0 {
			return err
		}
		if err := p.Executors.Admit(ctx, w.Launch, resized(needs, r.Memory, r.Runtime)); err != nil {
			return engine.Refuse("job %q could never run: %w", jobs[i].Name, err)
		}
		admitted[key] = true
	}
	return nil
}
