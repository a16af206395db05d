package plan

import (
	"cmp"
	"context"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Resize changes what one job asks for, and no other that shares its requirements.
func (p *Planner) Resize(ctx context.Context, jobID int64, to wire.Resize, by string) error {
	if to == (wire.Resize{}) {
		return engine.Refuse("give at least one of num_cpus, memory and runtime")
	}
	read := p.DB.Read(ctx)
	job, needs, err := resizable(read, jobID, to)
	if err != nil {
		return err
	}
	w, err := read.Workflow(job.WorkflowID)
	if err != nil {
		return err
	}
	if w.StartedAt > 0 {
		if err := p.Executors.Admit(ctx, w.Launch, needs); err != nil {
			return engine.Refuse("job %q could never run: %w", job.Name, err)
		}
	}
	return p.Amend(ctx, w.ID, func(c *engine.Change) error {
		if _, err := c.Settled(w.ID); err != nil {
			return err
		}
		job, needs, err := resizable(c.Tx.Reader, jobID, to)
		if err != nil {
			return err
		}
		classID, err := c.Tx.ClassID(w.ID, needs)
		if err != nil {
			return err
		}
		if err := c.Tx.SetClass([]int64{jobID}, classID); err != nil {
			return err
		}
		if job.Status == workflow.Ready {
			c.OfferWork()
		}
		return c.Note(w.ID, jobID, "job_resized", wire.SeverityInfo, "%s: %s gave it %s for %s", job.Name, by, needs.Describe(), needs.Runtime.Human())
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
		err = engine.Refuse("job %d (%s) runs a sub-workflow, and has no resources of its own", jobID, job.Name)
	case job.Status == workflow.Running:
		err = engine.Refuse("job %d (%s) is running; change its resources once the attempt has ended", jobID, job.Name)
	}
	needs.CPUs = cmp.Or(to.CPUs, needs.CPUs)
	return job, resized(needs, to.Memory, to.Runtime), err
}

// SetClass moves any number of jobs to another class.
func SetClass(c *engine.Change, w *store.Workflow, jobs []int64, classID int64) error {
	return c.Each(w, jobs, func(part engine.IDs) engine.Stage { return &classing{part, classID} })
}

type classing struct {
	Jobs    engine.IDs
	ClassID int64
}

func (s *classing) Run(c *engine.Change, _ *store.Workflow) (bool, error) {
	page := c.NextPage(&s.Jobs)
	c.Spend(len(page))
	return len(s.Jobs) == 0, c.Tx.SetClass(page, s.ClassID)
}
