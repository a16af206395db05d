package explain

import (
	"fmt"
	"time"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Job explains one of the workflow's jobs, attempt by attempt.
func (e *Explainer) Job(id int64) (*wire.Why, error) {
	job, err := e.Read.Job(id)
	if err != nil {
		return nil, err
	}
	if job.WorkflowID != e.Workflow.ID {
		return nil, &store.NotFoundError{What: fmt.Sprintf("job %d", id)}
	}
	attempts, err := e.Read.AttemptsOfJob(id)
	if err != nil {
		return nil, err
	}
	why := &wire.Why{WorkflowID: job.WorkflowID, JobID: id, Summary: fmt.Sprintf("Job %s (id %d) is %s", job.Name, id, job.Status)}
	var last store.Attempt
	if len(attempts) > 0 {
		why.Summary += ", and has had " + workflow.Count(len(attempts), "attempt")
	}
	why.Summary += "."
	for _, last = range attempts[max(len(attempts)-maxAttempts, 0):] {
		story, err := e.tell(&last)
		if err != nil {
			return nil, err
		}
		why.Attempts = append(why.Attempts, story)
	}
	if isFailure(job.Status) {
		why.Next = []string{e.advice(job.Status, last.Cause, id, job.Name)}
	} else if err := e.standing(job, why); err != nil {
		return nil, err
	}
	if err := e.addChildOf(&last, why); err != nil {
		return nil, err
	}
	return withText(why), nil
}

// addChildOf looks into the sub-workflow of an attempt that has not succeeded, if it has one.
func (e *Explainer) addChildOf(a *store.Attempt, why *wire.Why) error {
	id, err := e.Read.ChildOf(a.ID)
	if err != nil || id == 0 || a.Cause == workflow.CauseOK {
		return err
	}
	child, err := e.Read.Workflow(id)
	if store.IsNotFound(err) {
		return nil
	} else if err != nil {
		return err
	}
	if child.Active() {
		why.Waiting = append(why.Waiting, fmt.Sprintf("It waits for its sub-workflow %d (%s).", id, child.Name))
	}
	family, err := e.Read.Family(child)
	if err != nil {
		return err
	}
	return e.addBelow(family, why)
}

func (e *Explainer) tell(a *store.Attempt) (wire.AttemptStory, error) {
	told := wire.AttemptStory{RunID: a.RunID, AttemptID: a.AttemptID, Cause: a.Cause, Verdict: a.Verdict, Story: fmt.Sprintf("Attempt %d", a.AttemptID)}
	if e.Workflow.RunID > 1 {
		told.Story += fmt.Sprintf(" of run %d", a.RunID)
	}
	var where string
	if worker, err := e.Read.Worker(a.WorkerID); err == nil {
		where = fmt.Sprintf(" on %s (worker %d)", worker.Hostname, worker.ID)
	} else if !store.IsNotFound(err) {
		return told, err
	}
	needs, err := e.Read.Needs(a.ClassID)
	if err == nil && needs.SubWorkflow {
		told.SubWorkflowID, err = e.Read.ChildOf(a.ID)
	}
	switch {
	case a.AwaitUntil > 0:
		told.Story += fmt.Sprintf(" was ended%s by a signal, and waits for the scheduler to give the cause.", where)
	case a.EndedAt == 0:
		told.Story += fmt.Sprintf(" has run for %s%s.", span(e.Now.Sub(time.UnixMilli(a.StartedAt))), where)
	case a.Cause == workflow.CauseUnmatched:
		told.Story += " " + ending(a.Cause, a.ReturnCode) + "." + evidence(a, needs)
	default:
		told.Story += fmt.Sprintf(" %s after %s%s.%s", ending(a.Cause, a.ReturnCode), span(time.Duration(a.Seconds*float64(time.Second))), where, evidence(a, needs))
	}
	if a.Cause != workflow.CauseOK {
		told.StderrTail = lastLines(a.StderrTail)
	}
	return told, err
}

// standing says why a job that has not failed is where it is.
func (e *Explainer) standing(job *store.Job, why *wire.Why) error {
	switch job.Status {
	case workflow.Uninitialized:
		why.Waiting, why.Next = []string{"It waits for the workflow to be started."}, []string{e.start()}
	case workflow.Blocked:
		unfinished := []workflow.Status{workflow.Uninitialized, workflow.Blocked, workflow.Ready, workflow.Pending, workflow.Running, workflow.PendingFailed}
		return e.blame(job, unfinished, "It waits for %s.", why)
	case workflow.Canceled:
		if !e.Workflow.IsCanceled {
			return e.blame(job, []workflow.Status{workflow.Failed, workflow.Canceled, workflow.Terminated}, "It was canceled because it depends on %s.", why)
		}
		reason, err := e.cancellation()
		why.Waiting, why.Next = []string{reason}, []string{e.resume()}
		return err
	case workflow.Pending:
		reason, err := e.held(job)
		why.Waiting = []string{reason}
		return err
	case workflow.Ready:
		if stopper, err := e.Read.StopperOf(job.ID); err != nil || stopper != 0 {
			why.Waiting = []string{fmt.Sprintf("It starts once worker %d has stopped what its last attempt ran, or is known to be gone.", stopper)}
			return err
		}
		if holder, _, err := e.Read.HolderOf([]int64{job.ID}); err != nil || holder != 0 {
			why.Waiting = []string{fmt.Sprintf("Worker %d has a lease of it, and starts it after some short jobs.", holder)}
			return err
		}
		needs, err := e.Read.Needs(job.ClassID)
		if err != nil {
			return err
		}
		reason, err := e.unclaimed(job.ClassID, needs, why)
		why.Waiting = append([]string{fmt.Sprintf("It has been ready for %s: %s.", span(e.Now.Sub(time.UnixMilli(job.ChangedAt))), reason)}, e.Status.Notices...)
		return err
	default:
	}
	return nil
}

func (e *Explainer) blame(job *store.Job, statuses []workflow.Status, format string, why *wire.Why) error {
	blockers, total, err := e.Read.BlockersIn(job.ID, statuses, maxNames)
	if err != nil || total == 0 {
		return err
	}
	names := make([]string, len(blockers))
	for i, blocker := range blockers {
		names[i] = fmt.Sprintf("%s (%s)", blocker.Name, blocker.Status)
	}
	why.Waiting = []string{fmt.Sprintf(format, list(names, total))}
	why.Next = []string{fmt.Sprintf("`belay why %d %d` explains %s.", job.WorkflowID, blockers[0].ID, blockers[0].Name)}
	return nil
}

func (e *Explainer) held(job *store.Job) (string, error) {
	switch hold, err := e.Read.HoldOf(job.ID); {
	case store.IsNotFound(err):
		open, err := e.Read.OpenAttemptsOfJobs([]int64{job.ID})
		if len(open) > 0 {
			return fmt.Sprintf("It was given ahead to worker %d, which has yet to say whether it has started it.", open[0].WorkerID), nil
		}
		return "A client has claimed it and has yet to start it.", err
	case hold.ScriptID != 0:
		return "Its retry is reserved, and starts once its last attempt's processes and recovery script have ended.", err
	default:
		return fmt.Sprintf("Its retry is reserved, and backs off for another %s.", span(time.UnixMilli(hold.NotBefore).Sub(e.Now))), err
	}
}
