package engine

import (
	"context"
	"slices"
	"strconv"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// prepareRetry gives a worker what must happen before a job's next attempt, and returns the script that
// holds the retry back, or 0. If the attempt's worker is gone or going, the script is parked for the next.
func (c *change) prepareRetry(w *store.Workflow, a *store.Attempt, command string) (int64, error) {
	if command == "" && !c.mayRunOn {
		return 0, nil
	}
	script := c.recoveryScript(w, a, command)
	if err := c.addJobVariables(&script, a); err != nil {
		return 0, err
	}
	worker, err := c.tx.Worker(a.WorkerID)
	if err != nil && !store.IsNotFound(err) {
		return 0, err
	}
	switch isOurs := err == nil && worker.Key != ""; {
	case !isOurs && command == "":
		return 0, nil
	case isOurs && command != "" && !c.mayRunOn && (!worker.IsActive || a.Status == workflow.Terminated):
		script.WorkerID = 0
		if err := store.Insert(c.tx, &script); err != nil {
			return 0, err
		}
		return 0, c.noteParked(script)
	default:
		return c.addScript(script)
	}
}

// recoveryScript with no command only shows, by ending, that the attempt's processes have.
func (c *change) recoveryScript(w *store.Workflow, a *store.Attempt, command string) store.Script {
	script := store.Script{
		WorkflowID: w.ID, WorkerID: a.WorkerID, JobID: a.JobID, AfterKey: a.ID, GivenAt: c.tx.Now, Title: "the wait for the processes of " + a.JobName,
		Body: wire.Chore{Commands: []string{}, Dir: w.Launch.Dir, Env: a.Variables(a.JobName), LogPath: a.LogPath(w.OutputDir(), workflow.LogRecovery)},
	}
	if command != "" {
		script.Title, script.Body.Commands = "the recovery script of "+a.JobName, []string{command}
		script.Body.Timeout = workflow.Duration(c.Config().Recovery.ScriptTimeoutSecs.Duration())
	}
	return script
}

// addJobVariables adds the job's own variables and the return code to those of its recovery script.
func (c *change) addJobVariables(script *store.Script, a *store.Attempt) error {
	job, err := c.tx.Job(a.JobID)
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

func (c *change) noteParked(script store.Script) error {
	return c.note(script.WorkflowID, script.JobID, "chore_parked", wire.SeverityInfo, "%s waits for the next worker, because its own is leaving", script.Title)
}

// parkScripts keeps the recovery scripts that never reached a worker which is leaving.
func (c *change) parkScripts(workerID int64) error {
	scripts, err := c.tx.ScriptsOfWorker(workerID)
	if err != nil {
		return err
	}
	for _, script := range scripts {
		if script.AfterKey == 0 || len(script.Body.Commands) == 0 {
			continue
		}
		if err := c.tx.ParkScript(script); err != nil {
			return err
		}
		if err := c.noteParked(script); err != nil {
			return err
		}
		c.hasTimer = true
	}
	return nil
}

// unpark gives a worker the parked scripts of jobs that it was about to take, and returns the other jobs.
func (c *change) unpark(w *store.Workflow, chosen []candidate, workerID int64) ([]candidate, error) {
	var retries []int64
	for _, job := range chosen {
		if job.AttemptID > 1 {
			retries = append(retries, job.ID)
		}
	}
	if len(retries) == 0 {
		return chosen, nil
	}
	holds, err := c.tx.TakeParkedScripts(retries, workerID)
	if err != nil {
		return nil, err
	}
	var held []int64
	for _, hold := range holds {
		if err := store.Insert(c.tx, &hold); err != nil {
			return nil, err
		}
		held, c.workers = append(held, hold.JobID), append(c.workers, workerID)
	}
	rest := slices.DeleteFunc(slices.Clone(chosen), func(job candidate) bool { return slices.Contains(held, job.ID) })
	return rest, c.move(w.ID, held, workflow.Ready, workflow.Pending)
}

// ExpireScript gives up on a script that its worker has not reported within its time limit.
func (e *Engine) ExpireScript(ctx context.Context, overdue store.Script) error {
	return e.write(ctx, func(c *change) error {
		scripts, err := c.tx.ScriptsOfWorker(overdue.WorkerID)
		if err != nil || !slices.ContainsFunc(scripts, func(script store.Script) bool { return script.ID == overdue.ID }) {
			return err
		}
		c.workers = append(c.workers, overdue.WorkerID)
		return c.endScript(overdue, "its worker did not report it within its limit of "+overdue.Body.Timeout.Human())
	})
}
