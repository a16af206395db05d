package engine

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/daemon/recovery"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Start opens a running attempt for each job and returns the attempts' keys by job. The jobs have the status from.
func (c *Change) Start(w *store.Workflow, jobs []store.Runnable, from workflow.Status, workerID int64) (map[int64]int64, error) {
	ids := store.IDsOf(jobs)
	if err := c.Move(w.ID, ids, from, workflow.Running); err != nil {
		return nil, err
	}
	keys, err := c.Tx.OpenAttempts(ids, w.RunID, workerID)
	if err != nil {
		return nil, err
	}
	return keys, c.AnnounceStarts(w.ID, slices.Sorted(maps.Values(keys)))
}

// AnnounceStarts stores the start event of each attempt.
func (c *Change) AnnounceStarts(workflowID int64, keys []int64) error {
	c.Publish(events.Stored(workflowID))
	return c.Tx.AddStartEvents(keys)
}

// endEvents are those of attempts that ended one after another, and alike.
type endEvents struct {
	kind endKind
	keys []int64
}

type endKind struct {
	status   workflow.Status
	severity string
	// isUnannounced is true if the start has had no event yet.
	isUnannounced bool
}

// End closes attempts whose Outcome is filled in, and carries out the verdict on each.
// Every attempt ends here. One that has ended before is passed over.
func (c *Change) End(attempts []store.Attempt) error {
	moves, seconds := map[int64]*Steps{}, map[int64]float64{}
	var ends []endEvents
	succeeded := map[int64][]int64{}
	for i := range attempts {
		a := &attempts[i]
		from := workflow.Running
		if a.IsQueued() {
			from = workflow.Pending
		}
		to, wasOpen, err := c.close(a)
		if err != nil {
			return err
		}
		if !wasOpen {
			continue
		}
		if moves[a.WorkflowID] == nil {
			moves[a.WorkflowID] = new(Steps)
			c.Publish(events.Stored(a.WorkflowID))
		}
		moves[a.WorkflowID].Add(from, to, a.JobID)
		if seconds[a.WorkflowID] += a.Seconds; a.Cause == workflow.CauseOK {
			succeeded[a.WorkflowID] = append(succeeded[a.WorkflowID], a.JobID)
		}
		if kind := (endKind{a.Status, severityOf(a), a.IsUnannounced || from == workflow.Pending}); len(ends) == 0 || ends[len(ends)-1].kind != kind {
			ends = append(ends, endEvents{kind: kind})
		}
		last := &ends[len(ends)-1]
		last.keys = append(last.keys, a.ID)
	}
	for _, e := range ends {
		add := c.Tx.AddEndEvents
		if e.kind.isUnannounced {
			add = c.Tx.AddStartAndEndEvents
		}
		if err := add(e.keys, e.kind.status, e.kind.severity); err != nil {
			return err
		}
	}
	for workflowID, queue := range moves {
		if err := errors.Join(c.Tx.AddExecSeconds(workflowID, seconds[workflowID]), c.forgetRemains(workflowID, succeeded[workflowID])); err != nil {
			return err
		}
		if err := c.Take(workflowID, *queue); err != nil {
			return err
		}
	}
	return nil
}

// close stores one attempt's verdict and returns the status that its job must take.
func (c *Change) close(a *store.Attempt) (to workflow.Status, wasOpen bool, err error) {
	w, err := c.Workflow(a.WorkflowID)
	if err != nil {
		return 0, false, err
	}
	if a.Seconds == 0 && !a.IsQueued() {
		a.Seconds = float64(c.Tx.Now-a.StartedAt) / 1000
	}
	a.ReturnCode = returnCode(w, a)
	decision, err := c.decide(w, a)
	if err != nil {
		return 0, false, err
	}
	a.EndedAt, a.AwaitUntil, a.Status, a.Verdict, a.Reason = cmp.Or(a.EndedAt, c.Tx.Now), 0, a.Cause.Status(), decision.Verdict, decision.Reason
	if wasOpen, err = c.Tx.SaveAttempt(a); err != nil || !wasOpen {
		return 0, false, err
	}
	c.news.Ended = append(c.news.Ended, a)
	// The slot that it frees may be another worker's to fill.
	if w.Launch.MaxParallelJobs > 0 {
		c.OfferWork()
	}
	if err := errors.Join(c.noteVerdict(a), c.noteRemains(w, a), c.Observer.AttemptEnded(c, w, a)); err != nil {
		return 0, false, err
	}
	if !decision.Verdict.Retries() {
		return decision.Status, true, nil
	}
	to, err = c.reserveRetry(w, a, decision)
	return to, true, err
}

// returnCode is the attempt's, or the one that its workflow's execution_config has for the cause.
func returnCode(w *store.Workflow, a *store.Attempt) int {
	if a.ReturnCode != workflow.CodeOOM && a.ReturnCode != workflow.CodeTimeout {
		return a.ReturnCode
	}
	execution, _ := workflow.DecodeDocument[workflow.ExecutionConfig](w.Documents.ExecutionConfig) // one that cannot be read sets none
	return execution.ReturnCode(a.Cause, a.ReturnCode)
}

func (c *Change) decide(w *store.Workflow, a *store.Attempt) (recovery.Decision, error) {
	if a.Verdict == workflow.VerdictRetry { // whoever ended it has decided
		needs, err := c.Tx.Needs(a.ClassID)
		return recovery.Decision{Verdict: a.Verdict, Needs: needs}, err
	}
	if a.Cause == workflow.CauseOK || a.Cause == workflow.CauseCanceled { // most attempts need no lookups
		return recovery.Decision{Verdict: workflow.VerdictFinal, Status: a.Cause.Status()}, nil
	}
	job, err := c.Tx.Handling(a.JobID)
	if err != nil {
		return recovery.Decision{}, err
	}
	facts := recovery.Case{
		Needs: job.Needs, Rules: job.Rules,
		Cause: a.Cause, ReturnCode: a.ReturnCode, StderrTail: a.StderrTail, UsePendingFailed: w.Settings.UsePendingFailed,
		Ran: time.Duration(a.Seconds * float64(time.Second)),
	}
	if facts.PeakMemory, err = c.memoryUsed(a, facts.Needs); err != nil {
		return recovery.Decision{}, err
	}
	if facts.Earlier, err = c.Tx.VerdictsSinceFresh(a.JobID, a.RunID); err != nil {
		return recovery.Decision{}, err
	}
	facts.Policy = job.Recovery.Over(c.Policy(w))
	if a.Cause == workflow.CauseOOM || a.Cause == workflow.CauseWalltime { // only these meet a ceiling
		facts.Policy, err = c.JobPolicy(w, job.Recovery, facts.Needs)
	}
	return recovery.Decide(facts), err
}

func severityOf(a *store.Attempt) string {
	switch {
	case a.Status == workflow.Completed:
		return wire.SeverityInfo
	case a.Status == workflow.Failed && !a.Verdict.Retries():
		return wire.SeverityError
	default:
		return wire.SeverityWarning
	}
}

func (c *Change) noteVerdict(a *store.Attempt) error {
	if a.Cause == workflow.CauseOK || a.Cause == workflow.CauseCanceled {
		return nil
	}
	message := fmt.Sprintf("%s: attempt %d ended with %s", a.JobName, a.AttemptID, wire.DescribeEnd(a.Cause, a.ReturnCode, a.Detail))
	if a.Reason != "" {
		message += "; " + a.Reason
	}
	return c.Note(a.WorkflowID, a.JobID, "verdict_"+string(a.Verdict), severityOf(a), "%s", message)
}

// EndWith ends open attempts with a cause that is not their worker's word. An
// attempt whose report was waiting for a cause keeps the rest of that report.
func (c *Change) EndWith(attempts []store.Attempt, cause workflow.Cause, detail string) error {
	if err := c.AwaitStop(attempts); err != nil {
		return err
	}
	for i := range attempts {
		a := &attempts[i]
		if err := c.RestoreReport(a); err != nil {
			return err
		}
		a.Cause, a.ReturnCode, a.Detail = cause, cause.ReturnCode(0), detail
		if a.IsQueued() {
			a.Detail += "; it had been given to its worker ahead, and may not have started"
		}
	}
	return c.End(attempts)
}

// AwaitStop must come before the end of attempts whose workers have not reported them. It has the workers kill them,
// and keeps their jobs from starting until that is done. This alone is why two attempts of a job never overlap.
func (c *Change) AwaitStop(attempts []store.Attempt) error {
	if len(attempts) == 0 {
		return nil
	}
	keys := make([]int64, len(attempts))
	for i, a := range attempts {
		keys[i] = a.ID
		c.WakeWorker(a.WorkerID)
	}
	return c.Tx.AwaitStopOfAttempts(keys)
}

// RestoreReport reads again the outcome of an open attempt whose report waits for a cause.
func (c *Change) RestoreReport(a *store.Attempt) error {
	if a.AwaitUntil == 0 {
		return nil
	}
	stored, err := c.Tx.Attempt(a.ID)
	if err == nil {
		a.Outcome = stored.Outcome
	}
	return err
}

// memoryUsed is what an attempt is taken to have used. One that ran out of memory unmeasured,
// and declared none, is credited with its CPUs' share of its worker, lest it be raised from nothing.
func (c *Change) memoryUsed(a *store.Attempt, needs workflow.Needs) (workflow.Memory, error) {
	if a.Cause != workflow.CauseOOM || a.PeakMemoryBytes > 0 || needs.MemoryDeclared {
		return workflow.Memory(a.PeakMemoryBytes), nil
	}
	worker, err := c.Tx.Worker(a.WorkerID)
	if store.IsNotFound(err) {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	return worker.Memory * workflow.Memory(needs.CPUs) / workflow.Memory(max(worker.CPUs, needs.CPUs)), nil
}
