package store

import (
	"cmp"

	"github.com/uptrace/bun"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// AddEvent stores an event at the time of the change.
func (tx *Tx) AddEvent(e wire.Event) error {
	return tx.exec(`INSERT OR FAIL INTO events (workflow_id, job_id, timestamp, category, event_type, severity, message, data) VALUES (?, ?, ?, ?, ?, ?, ?, ?)`,
		e.WorkflowID, e.JobID, tx.Now, e.Category, e.EventType, e.Severity, e.Message, cmp.Or(string(e.Data), "{}"))
}

// AddStartEvents stores Torc's job_started event for each of the attempts.
func (tx *Tx) AddStartEvents(attemptIDs []int64) error {
	return tx.exec(attemptEvents+`'job_started', 'info', `+startData+ofAttempts, tx.Now, idList(attemptIDs))
}

// AddEndEvents stores Torc's job_<status> event for each of the attempts, which all ended in the status.
func (tx *Tx) AddEndEvents(attemptIDs []int64, status workflow.Status, severity string) error {
	return tx.exec(attemptEvents+`'job_' || ?3, ?4, `+endData+ofAttempts, tx.Now, idList(attemptIDs), status.String(), severity)
}

// AddStartAndEndEvents stores both events of one attempt before those of the next.
func (tx *Tx) AddStartAndEndEvents(attemptIDs []int64, status workflow.Status, severity string) error {
	return tx.exec(attemptEvents+`iif(ended.value, 'job_' || ?3, 'job_started'), iif(ended.value, ?4, 'info'), iif(ended.value, `+endData+`, `+startData+`)`+
		ofAttempts+` CROSS JOIN json_each('[0, 1]') ended`, tx.Now, idList(attemptIDs), status.String(), severity)
}

const (
	attemptEvents = `INSERT OR FAIL INTO events (workflow_id, job_id, timestamp, category, message, event_type, severity, data)
		SELECT jobs.workflow_id, job_id, ?1, 'job', '', `
	startData  = `json_object('job_id', job_id, 'job_name', name, 'compute_node_id', worker_id, 'run_id', run_id)`
	endData    = `json_object('job_id', job_id, 'job_name', name, 'status', ?3, 'return_code', return_code)`
	ofAttempts = ` FROM json_each(?2) listed CROSS JOIN attempts ON attempts.id = listed.value CROSS JOIN jobs ON jobs.id = job_id`
)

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
