package engine

import (
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// addChore gives a worker something to do and returns its id, or 0 if the worker is gone.
func (c *change) addChore(chore store.Chore) (int64, error) {
	worker, err := c.tx.Worker(chore.WorkerID)
	if err != nil && !store.IsNotFound(err) {
		return 0, err
	}
	if err != nil || !worker.IsActive || worker.Key == "" {
		return 0, c.note(chore.WorkflowID, chore.JobID, "chore_failed", wire.SeverityWarning, "%s was not run: its worker is gone", chore.Title)
	}
	c.workers = append(c.workers, chore.WorkerID)
	err = store.Insert(c.tx, &chore)
	return chore.ID, err
}

// endChore lifts whatever the chore held back. Its failure is an event and no more.
func (c *change) endChore(chore store.Chore, failure string) error {
	if err := c.tx.DeleteChore(chore.ID); err != nil {
		return err
	}
	eventType, severity, outcome := "chore_completed", wire.SeverityInfo, "succeeded"
	if failure != "" {
		eventType, severity, outcome = "chore_failed", wire.SeverityWarning, "failed: "+failure
	}
	if err := c.note(chore.WorkflowID, chore.JobID, eventType, severity, "%s %s; its log is %s", chore.Title, outcome, chore.Body.LogPath); err != nil {
		return err
	}
	if chore.ActionID != 0 {
		c.afterPerformance(chore.WorkflowID)
	}
	c.hasTimer = true
	return c.releaseHolds()
}
