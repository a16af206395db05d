package engine

import (
	"math/rand/v2"
	"strconv"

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
	if hold.ScriptID, err = c.prepareRetry(w, a, decision.Script); err != nil || (hold.ScriptID == 0 && decision.Backoff == 0) {
		return workflow.Ready, err
	}
	c.RearmTimers()
	return workflow.Pending, store.Insert(c.Tx, &hold)
}

// prepareRetry gives a worker what must happen before a job's next attempt, and returns the script that
// holds the retry back, or 0. If the attempt's worker is gone or going, the script is parked for the next.
func (c *Change) prepareRetry(w *store.Workflow, a *store.Attempt, command string) (int64, error) {
	if command == "" && !c.mayRunOn {
		return 0, nil
	}
	script := c.recoveryScript(w, a, command)
	if err := c.addJobVariables(&script, a); err != nil {
		return 0, err
	}
	worker, err := c.Tx.Worker(a.WorkerID)
	if err != nil && !store.IsNotFound(err) {
		return 0, err
	}
	switch isOurs := err == nil && worker.Key != ""; {
	case !isOurs && command == "":
		return 0, nil
	case isOurs && command != "" && !c.mayRunOn && (!worker.IsActive || a.Status == workflow.Terminated):
		script.WorkerID = 0
		if err := store.Insert(c.Tx, &script); err != nil {
			return 0, err
		}
		return 0, c.noteParked(script)
	default:
		return c.AddScript(script)
	}
}

// recoveryScript with no command only shows, by ending, that the attempt's processes have.
func (c *Change) recoveryScript(w *store.Workflow, a *store.Attempt, command string) store.Script {
	script := store.Script{
		WorkflowID: w.ID, WorkerID: a.WorkerID, JobID: a.JobID, AfterKey: a.ID, GivenAt: c.Tx.Now, Title: "the wait for the processes of " + a.JobName,
		Body: wire.Chore{Commands: []string{}, Dir: w.Launch.Dir, Env: a.Variables(a.JobName), LogPath: a.LogPath(w.OutputDir(), workflow.LogRecovery)},
	}
	if command != "" {
		script.Title, script.Body.Commands = "the recovery script of "+a.JobName, []string{command}
		script.Body.Timeout = workflow.Duration(c.Config().Recovery.ScriptTimeoutSecs.Duration())
	}
	return script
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

// releaseHolds lets reserved retries start once nothing holds them back.
func (c *Change) releaseHolds() error {
	holds, err := c.Tx.HoldsWithoutScript()
	if err != nil {
		return err
	}
	due := map[int64][]int64{}
	for _, hold := range holds {
		if hold.NotBefore <= c.Tx.Now {
			due[hold.WorkflowID] = append(due[hold.WorkflowID], hold.JobID)
		}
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
