package store

import (
	"github.com/belay-hpc/belay/sdk/wire"
)

// UpdateEvent writes what a client may change of an event.
func (tx *Tx) UpdateEvent(e *wire.Event) error {
	return tx.exec(`UPDATE events SET job_id = ?, event_type = ?, severity = ?, message = ?, data = ? WHERE id = ?`,
		e.JobID, e.EventType, e.Severity, e.Message, string(e.Data), e.ID)
}

// EventsAfter returns the next events of a workflow, oldest first.
func (r Reader) EventsAfter(workflowID, afterID int64, limit int) ([]wire.Event, error) {
	return collect(r, func(e *wire.Event) []any {
		return []any{&e.ID, &e.WorkflowID, &e.JobID, &e.Timestamp, &e.Category, &e.EventType, &e.Severity, &e.Message, (*[]byte)(&e.Data)}
	}, `SELECT id, workflow_id, job_id, timestamp, category, event_type, severity, message, data FROM events
		WHERE workflow_id = ? AND id > ? ORDER BY id LIMIT ? + 0`, workflowID, afterID, limit)
}

// LastEventID is the id of a workflow's newest event, or 0.
func (r Reader) LastEventID(workflowID int64) (int64, error) {
	return first(r, scalar[int64], `SELECT coalesce(max(id), 0) FROM events WHERE workflow_id = ?`, workflowID)
}
