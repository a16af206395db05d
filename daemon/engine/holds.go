package engine

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"strconv"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/daemon/recovery"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// reserveRetry prepares the job's next attempt, and returns ready, or pending if that must wait.
func (c *Change) reserveRetry(w *store.Workflow, a *store.Attempt, decision recovery.Decision) (workflow.Status, error) {
	classID, err := c.Tx.ClassID(w.ID, decision.Needs)
	if err != nil {
		return 0, err
	}
	if err := c.Tx.NextAttemptIn(a.JobID, classID); err != nil {
		return 0, err
	}
	hold := store.Hold{JobID: a.JobID, WorkflowID: w.ID, NotBefore: c.Tx.Now + (decision.Backoff + rand.N(decision.Backoff/4+1)).Milliseconds()}
	isHeld := decision.Backoff > 0
	if decision.Script != "" {
		waits, err := c.runRecoveryScript(w, a, decision.Script, &hold)
		if isHeld = isHeld || waits; err != nil {
			return 0, err
		}
	}
	if !isHeld {
		return workflow.Ready, nil
	}
	c.RearmTimers()
	return workflow.Pending, store.Insert(c.Tx, &hold)
}

// runRecoveryScript has the script run before the job's next attempt, and reports whether the hold must wait for it.
// It goes to the attempt's worker. If that is gone or going, it is parked for the next.
func (c *Change) runRecoveryScript(w *store.Workflow, a *store.Attempt, command string, hold *store.Hold) (waits bool, err error) {
	script := store.Script{
		WorkflowID: w.ID, WorkerID: a.WorkerID, JobID: a.JobID, AfterKey: a.ID, Title: "the recovery script of " + a.JobName,
		Body: wire.Chore{
			Commands: []string{command}, Dir: w.Launch.Dir, Env: a.Variables(a.JobName), LogPath: a.LogPath(w.OutputDir(), workflow.LogRecovery),
			Timeout: workflow.Duration(c.Config().Recovery.ScriptTimeoutSecs.Duration()),
		},
	}
	needs, err := c.Tx.Needs(a.ClassID)
	if err = cmp.Or(err, c.addJobVariables(&script, a)); err != nil {
		return false, err
	}
	if needs.SubWorkflow && w.RunsAsOwner() { // it has no worker
		c.Publish(events.HostScripts)
		return true, store.Insert(c.Tx, &store.HostScript{WorkflowID: w.ID, JobID: a.JobID, Title: script.Title, Body: script.Body})
	}
	if needs.SubWorkflow {
		if script.WorkerID, err = c.Tx.NewestWorkerOfGuest(w); err != nil {
			return false, err
		}
	}
	worker, err := c.Tx.Worker(a.WorkerID)
	if err != nil && !store.IsNotFound(err) {
		return false, err
	}
	if err == nil && worker.Key != "" && (!worker.IsActive || a.Status == workflow.Terminated) {
		script.WorkerID = 0
		return false, errors.Join(store.Insert(c.Tx, &script), c.noteParked(script))
	}
	hold.ScriptID, err = c.AddScript(script)
	return hold.ScriptID != 0, err
}

// addJobVariables adds the job's own variables and the return code to those of its recovery script.
func (c *Change) addJobVariables(script *store.Script, a *store.Attempt) error {
	job, err := c.Tx.Job(a.JobID)
	if err != nil {
		return err
	}
	for name, value := range job.Options.Env {
		if _, isOurs := script.Body.Env[name]; !isOurs {
			script.Body.Env[name] = value
		}
	}
	script.Body.Env["TORC_RETURN_CODE"] = strconv.Itoa(a.ReturnCode)
	return nil
}

// ReleaseHolds lets reserved retries start once nothing holds them back.
func (c *Change) ReleaseHolds() error {
	holds, err := c.Tx.DueHolds()
	if err != nil {
		return err
	}
	due := map[int64][]int64{}
	for _, hold := range holds {
		due[hold.WorkflowID] = append(due[hold.WorkflowID], hold.JobID)
	}
	for workflowID, jobs := range due {
		if err := c.Tx.DeleteHolds(jobs); err != nil {
			return err
		}
		if err := c.Move(workflowID, jobs, workflow.Pending, workflow.Ready); err != nil {
			return err
		}
	}
	return nil
}
