package plan

import (
	"cmp"
	"context"
	"errors"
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
		w, err := c.Revivable(found.WorkflowID)
		if err != nil {
			return err
		}
		job, err := c.Tx.Job(jobID)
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
		return applyRemedies(c, w, remedying{EventType: "job_retried", Remedies: []wire.Remedy{remedy}})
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
	// Torc's runner makes this call, and no other, for a job of its own that has failed. So it is a client's word that the attempt is over.
	stops, err := c.Tx.ClientStopsOfJob(remedy.JobID)
	for _, stop := range stops {
		err = cmp.Or(err, c.NoteStopped(stop.NodeID, []int64{stop.Key}))
	}
	return cmp.Or(err, c.Record(remedyEvent(w.ID, "job_retried", remedy)))
}

// remedying carries out a remedy for each of some jobs, which have failed or wait for triage.
type remedying struct {
	EventType string
	Remedies  []wire.Remedy
	// AskedID is set for a triage, to the workflow that was asked about. It gets an event of each decision too.
	AskedID int64
}

// treatment is a remedying that is ready to be carried out.
type treatment struct {
	stages    []engine.Stage
	retries   int
	aftermath engine.Aftermath
}

func (s remedying) prepare(c *engine.Change, w *store.Workflow, isDryRun bool) (treatment, error) {
	return engine.Survey(c, w, func(l *engine.Looker) (t treatment, err error) {
		var retried []int64
		var acts []wire.Remedy
		for _, r := range s.Remedies {
			if r.Action == wire.ChoiceRetry {
				retried = append(retried, r.JobID)
			}
			if r.Action != wire.ChoiceLeave && !isDryRun {
				acts = append(acts, r)
			}
		}
		if t.aftermath, err = engine.AftermathOf(l.Reader, retried); err != nil {
			return t, err
		}
		t.retries = len(retried)
		t.stages, err = engine.Drafts(c.Options, l, acts, func(page []wire.Remedy) engine.Stage { return &remedying{s.EventType, page, s.AskedID} })
		return t, err
	})
}

func (t treatment) apply(c *engine.Change, w *store.Workflow) error {
	if t.retries > 0 && w.StartedAt > 0 && w.EndedAt > 0 { // its timeout runs afresh
		w.StartedAt = c.Tx.Now
		if err := store.Update(c.Tx, w, "started_at"); err != nil {
			return err
		}
	}
	if err := c.Then(w, t.stages...); err != nil || t.retries == 0 {
		return err
	}
	return Redo(c, w, t.aftermath)
}

func applyRemedies(c *engine.Change, w *store.Workflow, all remedying) error {
	t, err := all.prepare(c, w, false)
	if err != nil {
		return err
	}
	return t.apply(c, w)
}

func (s *remedying) Run(c *engine.Change, w *store.Workflow) (bool, error) {
	c.Spend(8 * len(s.Remedies))
	ids, jobs := make([]int64, len(s.Remedies)), map[int64]store.JobEnd{}
	for i, r := range s.Remedies {
		ids[i] = r.JobID
	}
	ends, err := c.Tx.JobEnds(w.ID, ids)
	if err != nil {
		return false, err
	}
	for _, job := range ends {
		jobs[job.ID] = job
	}
	var all engine.Steps
	var retried []int64
	for _, r := range s.Remedies {
		job, to := jobs[r.JobID], workflow.Failed
		if r.Action == wire.ChoiceRetry {
			to, retried = engine.Gated(job.Gate, job.CancelOnFailure), append(retried, job.ID)
		}
		all.Add(job.Status, to, job.ID)
		if err := errors.Join(resize(c, w, job, r), s.record(c, w, job, r)); err != nil {
			return false, err
		}
	}
	return true, errors.Join(c.Tx.NextAttempts(retried), c.Take(w.ID, all))
}

func (s *remedying) record(c *engine.Change, w *store.Workflow, job store.JobEnd, r wire.Remedy) error {
	event := remedyEvent(w.ID, s.EventType, r)
	if err := c.Record(event); err != nil || s.AskedID == 0 {
		return err
	}
	if err := c.Tx.SetReason(job.AttemptKey, describeRemedy(r)); err != nil || s.AskedID == w.ID {
		return err
	}
	event.WorkflowID, event.JobID, event.Message = s.AskedID, 0, fmt.Sprintf("in sub-workflow %d, %s", w.ID, event.Message)
	return c.Record(event)
}

// Redo follows the move of failed jobs back to waiting. What was made from their old results runs again: jobs, and commands of on_jobs_complete.
func Redo(c *engine.Change, w *store.Workflow, after engine.Aftermath) error {
	return errors.Join(c.Redo(w, after), RearmCompletions(c, w))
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
