package api

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"
	"unicode"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/records"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// severities are in rising order.
var severities = []string{"debug", wire.SeverityInfo, wire.SeverityWarning, wire.SeverityError}

type listEventsInput struct {
	WorkflowQuery
	Listing
	JobID          int64  `query:"job_id"`
	Category       string `query:"category"`
	AfterID        int64  `query:"after_id"`
	AfterTimestamp int64  `query:"after_timestamp" doc:"Epoch milliseconds."`
}

func (in listEventsInput) filters(store.Reader) ([]store.Condition, error) {
	return []store.Condition{
		store.Filter("job_id", in.JobID), store.Filter("category", in.Category), store.Above("id", in.AfterID),
		store.Above("timestamp", in.AfterTimestamp).If(in.AfterTimestamp != 0),
	}, nil
}

func init() { resources = append(resources, (*Server).eventOperations) }

func (s *Server) eventOperations() {
	serveUniform[listEventsInput](collection[wire.Event]{
		one: "event", many: "events", sorts: sortable("timestamp", "job_id", "category", "event_type"), check: checkEvent,
		keys:   func(event *wire.Event) (_, _ *int64) { return &event.ID, &event.WorkflowID },
		insert: func(e *records.Editor, rows []wire.Event) error { return e.AddEvent(&rows[0]) },
		update: func(e *records.Editor, _, next *wire.Event) error { return e.Tx.UpdateEvent(next) },
	}.on(s))
}

func checkEvent(e *records.Editor, old, event *wire.Event) error {
	if event.Category = wire.CategoryUser; old != nil {
		event.Category = old.Category
	}
	event.EventType, event.Severity = cmp.Or(event.EventType, "user_event"), cmp.Or(event.Severity, wire.SeverityInfo)
	if len(event.Data) == 0 {
		event.Data = json.RawMessage("{}")
	}
	if !slices.Contains(severities, event.Severity) {
		return engine.Refuse("severity is %q; use one of %s", event.Severity, strings.Join(severities, ", "))
	}
	if strings.ContainsFunc(event.EventType, unicode.IsControl) { // it is a line of the event stream
		return engine.Refuse("event_type must be one line of text")
	}
	if old != nil && old.JobID == event.JobID {
		return nil
	}
	return records.Own[store.Job](e, "job", event.JobID)
}
