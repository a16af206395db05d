package store

import (
	"cmp"

	"github.com/uptrace/bun"

	"github.com/belay-hpc/belay/sdk/wire"
)

// AddEvent stores an event at the time of the change.
func (tx *Tx) AddEvent(e wire.Event) error {
	return tx.exec(`INSERT INTO events (workflow_id, job_id, timestamp, category, event_type, severity, message, data) VALUES (?, ?, ?, ?, ?, ?, ?, ?)`,
		e.WorkflowID, e.JobID, tx.Now, e.Category, e.EventType, e.Severity, e.Message, cmp.Or(string(e.Data), "{}"))
}

// EventFilter picks events. Unset fields pick all.
type EventFilter struct {
	WorkflowID, JobID int64
	Category          string
	AfterID           int64
}

// Events lists a workflow's events, oldest first.
func (r Reader) Events(filter EventFilter, window Window) ([]wire.Event, int, error) {
	return page[wire.Event](r, window, func(q *bun.SelectQuery) *bun.SelectQuery {
		q = q.Where("workflow_id = ? AND id > ?", filter.WorkflowID, filter.AfterID)
		if filter.Category != "" {
			q = q.Where("category = ?", filter.Category)
		}
		if filter.JobID != 0 {
			q = q.Where("job_id = ?", filter.JobID)
		}
		return q
	})
}
