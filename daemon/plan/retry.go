package plan

import (
	"context"
	"fmt"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/recovery"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Retry gives a running, failed or terminated job its next attempt, and blocks again what its failure
// had canceled. maxRetries counts tries in all; if it is nil, the job's failure handler sets the limit.
func (p *Planner) Retry(ctx context.Context, jobID int64, runID int, maxRetries *int, by string) error {
	found, err := p.DB.Read(ctx).Job(jobID)
	if err != nil {
		return err
	}
	return p.Interrupt(ctx, found.WorkflowID, func(c *engine.Change) error {
		job, err := c.Tx.Job(jobID)
		if err != nil {
			return err
		}
		w, err := c.Revivable(job.WorkflowID)
		if err != nil {
			return err
		}
		if w.RunID != runID {
			return engine.Refuse("run %d is stale: workflow %d is in run %d", runID, w.ID, w.RunID)
		}
		if !slices.Contains([]workflow.Status{workflow.Running, workflow.Failed, workflow.Terminated}, job.Status) {
			return engine.Refuse("job %d cannot go from %s to ready: only running, failed and terminated jobs can be retried", jobID, job.Status)
		}
		ends, err := c.Tx.JobEnds(w.ID, []int64{jobID})
		if err != nil {
			return err
		}
		handling, err := c.Tx.Handling(jobID)
		if err != nil {
			return err
		}
		if limit := workflow.Or(maxRetries, recovery.Tries(handling.Rules, ends[0].ReturnCode)); job.AttemptID >= limit {
			return engine.Refuse("job %d has had attempt %d, and max_retries allows %d in all", jobID, job.AttemptID, limit)
		}
		remedy := wire.Remedy{JobID: jobID, JobName: job.Name, Cause: ends[0].Cause, Action: wire.ChoiceRetry, By: by}
		if job.Status == workflow.Running {
			return retryRunning(c, w, remedy)
		}
		return applyRemedies(c, w, "job_retried", ends, []wire.Remedy{remedy})
	})
}

func retryRunning(c *engine.Change, w *store.Workflow, remedy wire.Remedy) error {
	open, err := c.Tx.OpenAttemptsOfJobs([]int64{remedy.JobID})
	if err != nil {
		return err
	}
	for i := range open {
		open[i].Verdict = workflow.VerdictRetry
	}
	if err := c.EndWith(open, workflow.CauseCanceled, remedy.By+" asked for a new attempt"); err != nil {
		return err
	}
	return c.Record(remedyEvent(w.ID, "job_retried", remedy))
}

// applyRemedies carries out a remedy for each of the jobs, which have failed or wait for triage.
func applyRemedies(c *engine.Change, w *store.Workflow, eventType string, jobs []store.JobEnd, remedies []wire.Remedy) error {
	var all engine.Steps
	var retried []int64
	for i, job := range jobs {
		r := remedies[i]
		switch r.Action {
		case wire.ChoiceRetry:
			if err := resize(c, w, job, r); err != nil {
				return err
			}
			all.Add(job.Status, engine.Gated(job.Gate, job.CancelOnFailure), job.ID)
			retried = append(retried, job.ID)
		case wire.ChoiceFail:
			all.Add(job.Status, workflow.Failed, job.ID)
		default:
			continue
		}
		if err := c.Record(remedyEvent(w.ID, eventType, r)); err != nil {
			return err
		}
	}
	if len(retried) > 0 && w.StartedAt > 0 && w.EndedAt > 0 { // its timeout runs afresh
		w.StartedAt = c.Tx.Now
		if err := store.Update(c.Tx, w, "started_at"); err != nil {
			return err
		}
	}
	if err := c.Tx.NextAttempts(retried); err != nil {
		return err
	}
	if err := c.Take(w.ID, all); err != nil {
		return err
	}
	return Redo(c, w, retried)
}

// Redo follows the move of failed jobs back to waiting. What was made from their old results runs again: jobs, and commands of on_jobs_complete.
func Redo(c *engine.Change, w *store.Workflow, jobs []int64) error {
	if len(jobs) == 0 {
		return nil
	}
	if err := c.Redo(w, jobs); err != nil || !w.HasActions {
		return err
	}
	return c.Tx.RearmCompletions(w.ID)
}

func resize(c *engine.Change, w *store.Workflow, job store.JobEnd, r wire.Remedy) error {
	if r.Memory == 0 && r.Runtime == 0 {
		return nil
	}
	needs, err := c.Tx.Needs(job.ClassID)
	if err != nil {
		return err
	}
	classID, err := c.Tx.ClassID(w.ID, resized(needs, r.Memory, r.Runtime))
	if err != nil {
		return err
	}
	return c.Tx.SetClass([]int64{job.ID}, classID)
}

// resized gives needs those of the amounts that are set.
func resized(needs workflow.Needs, memory workflow.Memory, runtime workflow.Duration) workflow.Needs {
	if memory > 0 {
		needs.Memory, needs.MemoryDeclared = memory, true
	}
	if runtime > 0 {
		needs.Runtime, needs.RuntimeDeclared = runtime, true
	}
	return needs
}

func remedyEvent(workflowID int64, eventType string, r wire.Remedy) wire.Event {
	return wire.Event{
		WorkflowID: workflowID, JobID: r.JobID, Category: wire.CategoryServer, EventType: eventType, Severity: wire.SeverityWarning,
		Message: r.JobName + ": " + describeRemedy(r), Data: store.Document(r),
	}
}

func describeRemedy(r wire.Remedy) string {
	text := fmt.Sprintf("%s chose to %s it", r.By, r.Action)
	if r.Memory > 0 {
		text += ", with " + r.Memory.Human() + " of memory"
	}
	if r.Runtime > 0 {
		text += ", with a runtime of " + r.Runtime.Human()
	}
	if r.Reason != "" {
		text += " (" + r.Reason + ")"
	}
	return text
}
