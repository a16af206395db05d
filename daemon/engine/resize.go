package engine

import (
	"cmp"
	"context"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Resize changes what one job asks for, and no other that shares its requirements.
func (e *Engine) Resize(ctx context.Context, jobID int64, to wire.Resize, by string) error {
	if to == (wire.Resize{}) {
		return Refuse("give at least one of num_cpus, memory and runtime")
	}
	read := e.DB.Read(ctx)
	job, needs, err := resizable(read, jobID, to)
	if err != nil {
		return err
	}
	w, err := read.Workflow(job.WorkflowID)
	if err != nil {
		return err
	}
	if w.StartedAt > 0 {
		if err := e.Executors.Admit(ctx, w.Launch, needs); err != nil {
			return Refuse("job %q could never run: %w", job.Name, err)
		}
	}
	return e.write(ctx, func(c *change) error {
		job, needs, err := resizable(c.tx.Reader, jobID, to)
		if err != nil {
			return err
		}
		classID, err := c.tx.ClassID(w.ID, needs)
		if err != nil {
			return err
		}
		if err := c.tx.SetClass([]int64{jobID}, classID); err != nil {
			return err
		}
		c.hasWork = c.hasWork || job.Status == workflow.Ready
		return c.note(w.ID, jobID, "job_resized", wire.SeverityInfo, "%s: %s gave it %s for %s", job.Name, by, needs.Describe(), needs.Runtime.Human())
	})
}

func resizable(read store.Reader, jobID int64, to wire.Resize) (*store.Job, workflow.Needs, error) {
	job, err := read.Job(jobID)
	if err != nil {
		return nil, workflow.Needs{}, err
	}
	needs, err := read.Needs(job.ClassID)
	switch {
	case err != nil:
	case needs.SubWorkflow:
		err = Refuse("job %d (%s) runs a sub-workflow, and has no resources of its own", jobID, job.Name)
	case job.Status == workflow.Running:
		err = Refuse("job %d (%s) is running; change its resources once the attempt has ended", jobID, job.Name)
	default:
		err = refuseQueued(read, jobID)
	}
	needs.CPUs = cmp.Or(to.CPUs, needs.CPUs)
	return job, resized(needs, to.Memory, to.Runtime), err
}
