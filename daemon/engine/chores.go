package engine

import (
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// addScript gives a worker something to do and returns its id, or 0 if the worker is gone.
func (c *change) addScript(script store.Script) (int64, error) {
	worker, err := c.tx.Worker(script.WorkerID)
	if err != nil && !store.IsNotFound(err) {
		return 0, err
	}
	if err != nil || !worker.IsActive || worker.Key == "" {
		return 0, c.note(script.WorkflowID, script.JobID, "chore_failed", wire.SeverityWarning, "%s was not run: its worker is gone", script.Title)
	}
	c.workers = append(c.workers, script.WorkerID)
	err = store.Insert(c.tx, &script)
	return script.ID, err
}

// endScript lifts whatever the script held back. Its failure is an event and no more.
func (c *change) endScript(script store.Script, failure string) error {
	if err := c.tx.DeleteScript(script.ID); err != nil {
		return err
	}
	eventType, severity, outcome := "chore_completed", wire.SeverityInfo, "succeeded"
	if failure != "" {
		eventType, severity, outcome = "chore_failed", wire.SeverityWarning, "failed: "+failure
	}
	if err := c.note(script.WorkflowID, script.JobID, eventType, severity, "%s %s; its log is %s", script.Title, outcome, script.Body.LogPath); err != nil {
		return err
	}
	if script.ActionID != 0 {
		c.afterAction(script.WorkflowID)
	}
	c.hasTimer = true
	return c.releaseHolds()
}
