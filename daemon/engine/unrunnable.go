package engine

import (
	"context"

	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// unrunnableBatch keeps the failure of a large class from holding up other writes.
const unrunnableBatch = 200

// FailClass ends the ready jobs of a class as unmatched, because their executor can never run them.
func (e *Engine) FailClass(ctx context.Context, workflowID, classID int64, detail string) error {
	for n := unrunnableBatch; n == unrunnableBatch; {
		err := e.write(ctx, func(c *change) error {
			jobs, err := c.tx.ReadyJobs(classID, unrunnableBatch)
			if n = len(jobs); err != nil || n == 0 {
				return err
			}
			w, err := c.workflow(workflowID)
			if err != nil {
				return err
			}
			keys, err := c.start(w, jobs, workflow.Ready, 0)
			if err != nil {
				return err
			}
			attempts := make([]store.Attempt, n)
			for i, job := range jobs {
				attempts[i] = store.Attempt{
					ID: keys[job.ID], ClassID: classID, StartedAt: c.tx.Now, JobName: job.Name,
					AttemptRef: workflow.AttemptRef{WorkflowID: w.ID, JobID: job.ID, RunID: w.RunID, AttemptID: job.AttemptID},
				}
			}
			return c.endWith(attempts, workflow.CauseUnmatched, detail)
		})
		if err != nil {
			return err
		}
	}
	return nil
}
