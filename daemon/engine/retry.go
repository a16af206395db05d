package engine

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/belay-hpc/belay/daemon/recovery"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Retry gives a running, failed or terminated job its next attempt, and blocks again what its failure
// had canceled. maxRetries counts tries in all; if it is nil, the job's failure handler sets the limit.
func (e *Engine) Retry(ctx context.Context, jobID int64, runID int, maxRetries *int, by string) error {
	return e.write(ctx, func(c *change) error {
		job, err := c.tx.Job(jobID)
		if err != nil {
			return err
		}
		w, err := c.revivable(job.WorkflowID)
		if err != nil {
			return err
		}
		if w.RunID != runID {
			return Refuse("run %d is stale: workflow %d is in run %d", runID, w.ID, w.RunID)
		}
		if !slices.Contains([]workflow.Status{workflow.Running, workflow.Failed, workflow.Terminated}, job.Status) {
			return Refuse("job %d cannot go from %s to ready: only running, failed and terminated jobs can be retried", jobID, job.Status)
		}
		ends, err := c.tx.JobEnds(w.ID, []int64{jobID})
		if err != nil {
			return err
		}
		handling, err := c.tx.Handling(jobID)
		if err != nil {
			return err
		}
		if limit := workflow.Or(maxRetries, recovery.Tries(handling.Rules, ends[0].ReturnCode)); job.AttemptID >= limit {
			return Refuse("job %d has had attempt %d, and max_retries allows %d in all", jobID, job.AttemptID, limit)
		}
		remedy := wire.Remedy{JobID: jobID, JobName: job.Name, Cause: ends[0].Cause, Action: wire.ChoiceRetry, By: by}
		if job.Status == workflow.Running {
			return c.retryRunning(w, remedy)
		}
		return c.remedy(w, "job_retried", ends, []wire.Remedy{remedy})
	})
}

func (c *change) retryRunning(w *store.Workflow, remedy wire.Remedy) error {
	open, err := c.tx.OpenAttemptsOfJobs([]int64{remedy.JobID})
	if err != nil {
		return err
	}
	for i := range open {
		open[i].Verdict = workflow.VerdictRetry
	}
	if err := c.endWith(open, workflow.CauseCanceled, remedy.By+" asked for a new attempt"); err != nil {
		return err
	}
	return c.noteRemedy(w.ID, "job_retried", remedy)
}

// revivable returns a workflow whose jobs may be run again.
func (c *change) revivable(id int64) (*store.Workflow, error) {
	w, err := c.workflow(id)
	if err == nil && (w.IsCanceled || w.IsArchived) {
		return nil, Refuse("workflow %d is canceled or archived; `belay workflows reset-status %[1]d --failed-only` and `belay run %[1]d` take it up again", id)
	}
	return w, err
}

// remedy carries out a remedy for each of the jobs, which have failed or wait for triage.
func (c *change) remedy(w *store.Workflow, eventType string, jobs []store.JobEnd, remedies []wire.Remedy) error {
	var all steps
	var retried []int64
	for i, job := range jobs {
		r := remedies[i]
		switch r.Action {
		case wire.ChoiceRetry:
			if err := c.resize(w, job, r); err != nil {
				return err
			}
			all.add(job.Status, gated(job.Gate, job.CancelOnFailure), job.ID)
			retried = append(retried, job.ID)
		case wire.ChoiceFail:
			all.add(job.Status, workflow.Failed, job.ID)
		default:
			continue
		}
		if err := c.noteRemedy(w.ID, eventType, r); err != nil {
			return err
		}
	}
	if len(retried) > 0 && w.StartedAt > 0 && w.EndedAt > 0 { // its timeout runs afresh
		w.StartedAt = c.tx.Now
		if err := store.Update(c.tx, w, "started_at"); err != nil {
			return err
		}
	}
	if err := c.tx.NextAttempts(retried); err != nil {
		return err
	}
	return c.take(w.ID, all)
}

func (c *change) resize(w *store.Workflow, job store.JobEnd, r wire.Remedy) error {
	if r.Memory == 0 && r.Runtime == 0 {
		return nil
	}
	needs, err := c.tx.Needs(job.ClassID)
	if err != nil {
		return err
	}
	classID, err := c.tx.ClassID(w.ID, resized(needs, r.Memory, r.Runtime))
	if err != nil {
		return err
	}
	return c.tx.SetClass([]int64{job.ID}, classID)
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

func (c *change) noteRemedy(workflowID int64, eventType string, r wire.Remedy) error {
	data, err := json.Marshal(r)
	if err != nil {
		return err
	}
	return c.record(wire.Event{
		WorkflowID: workflowID, JobID: r.JobID, Category: wire.CategoryServer, EventType: eventType, Severity: wire.SeverityWarning,
		Message: r.JobName + ": " + describeRemedy(r), Data: data,
	})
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
