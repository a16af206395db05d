package engine

import (
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

func (c *Change) noteParked(script store.Script) error {
	return c.Note(script.WorkflowID, script.JobID, "chore_parked", wire.SeverityInfo, "%s waits for the next worker, because its own is leaving", script.Title)
}

// ParkScripts keeps the recovery scripts that never reached a worker which is leaving.
func (c *Change) ParkScripts(workerID int64) error {
	scripts, err := c.Tx.ScriptsOfWorker(workerID)
	if err != nil {
		return err
	}
	for _, script := range scripts {
		if script.AfterKey == 0 || len(script.Body.Commands) == 0 {
			continue
		}
		if err := c.Tx.ParkScript(script); err != nil {
			return err
		}
		if err := c.noteParked(script); err != nil {
			return err
		}
		c.RearmTimers()
	}
	return nil
}

// AddScript gives a worker something to do and returns its id, or 0 if the worker is gone.
func (c *Change) AddScript(script store.Script) (int64, error) {
	worker, err := c.Tx.Worker(script.WorkerID)
	if err != nil && !store.IsNotFound(err) {
		return 0, err
	}
	if err != nil || !worker.IsActive || worker.Key == "" {
		return 0, c.Note(script.WorkflowID, script.JobID, "chore_failed", wire.SeverityWarning, "%s was not run: its worker is gone", script.Title)
	}
	c.WakeWorker(script.WorkerID)
	err = store.Insert(c.Tx, &script)
	return script.ID, err
}

// EndScript lifts whatever the script held back. Its failure is an event and no more.
func (c *Change) EndScript(script store.Script, failure string) error {
	if err := c.Tx.DeleteScript(script.ID); err != nil {
		return err
	}
	eventType, severity, outcome := "chore_completed", wire.SeverityInfo, "succeeded"
	if failure != "" {
		eventType, severity, outcome = "chore_failed", wire.SeverityWarning, "failed: "+failure
	}
	if err := c.Note(script.WorkflowID, script.JobID, eventType, severity, "%s %s; its log is %s", script.Title, outcome, script.Body.LogPath); err != nil {
		return err
	}
	return c.AfterScript(script.WorkflowID)
}

// AfterScript lets go what a script held back: a retry, the jobs that wait for its slot or its action, or the workflow's end.
func (c *Change) AfterScript(workflowID int64) error {
	c.Touch(workflowID)
	c.OfferWork()
	c.RearmTimers()
	return c.ReleaseHolds()
}
