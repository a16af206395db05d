// Package records is Torc's way of driving a workflow: a client edits its records one by one, claims jobs, and says how they ended.
//
// Start at editor.go. status.go and clientclaim.go have the claim routes, and tasks.go what a client does not wait for.
package records

import (
	"context"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Records edits the workflows of an engine.
type Records struct {
	*engine.Engine
	Line Line
}

// Line knows which ready jobs come first.
type Line interface {
	// FirstClasses lists up to limit of the classes that are picked, in the order of their first ready jobs.
	FirstClasses(c *engine.Change, w *store.Workflow, pick func(workflow.Needs) bool, limit int) ([]store.Class, error)
}

// Stages are those that edits may leave in a backlog.
func Stages() engine.Stages {
	return engine.Stages{
		"add_jobs": new(adding[store.Job]), "add_files": new(adding[wire.File]), "add_user_data": new(adding[wire.UserData]),
		"add_file_links": new(adding[store.FileLink]), "add_data_links": new(adding[store.DataLink]), "disable_jobs": new(disabling),
		"purge_jobs": new(purging), "reclass": new(reclassing), "clear_ephemeral": new(clearingEphemeral), "provenance": new(recording),
		"add_set_readers": new(adding[store.SetReader]), "remove": new(removing), "detach": new(detaching), "admit": new(admitting), endTaskKind: new(endingTask),
	}
}

// Editor changes the records of one workflow in one change.
// Tx is for the records that no job's status depends on; the methods are for the others.
type Editor struct {
	Tx       *store.Tx
	Workflow *store.Workflow
	// By names who asked.
	By   string
	c    *engine.Change
	line Line
}

// Edit runs edit on a workflow, once no worker may start a job of it without asking. All of it is stored, or none.
func (r *Records) Edit(ctx context.Context, workflowID int64, by string, edit func(*Editor) error) error {
	return r.Amend(ctx, workflowID, r.editing(workflowID, by, edit))
}

// Annotate is Edit for an edit that changes nothing of which a worker may have been told.
func (r *Records) Annotate(ctx context.Context, workflowID int64, by string, edit func(*Editor) error) error {
	return r.Write(ctx, r.editing(workflowID, by, edit))
}

// Interrupt is Edit for an edit that may stop jobs.
func (r *Records) Interrupt(ctx context.Context, workflowID int64, by string, edit func(*Editor) error) error {
	return r.Engine.Interrupt(ctx, workflowID, r.editing(workflowID, by, edit))
}

func (r *Records) editing(workflowID int64, by string, edit func(*Editor) error) func(*engine.Change) error {
	return func(c *engine.Change) error {
		w, err := c.Settled(workflowID)
		if err != nil {
			return err
		}
		return edit(&Editor{Tx: c.Tx, Workflow: w, By: by, c: c, line: r.Line})
	}
}

// Own refuses ids that name no row of the workflow in the table of T. Zeros name nothing, and pass.
// It says the same of another workflow's row as of one that does not exist.
func Own[T any](e *Editor, noun string, ids ...int64) error {
	return own[T](e.Tx.Reader, e.Workflow.ID, noun, ids...)
}

func own[T any](read store.Reader, workflowID int64, noun string, ids ...int64) error {
	strangers, err := store.Strangers[T](read, workflowID, ids)
	for _, id := range strangers {
		if id != 0 {
			return engine.Refuse("workflow %d has no %s %d", workflowID, noun, id)
		}
	}
	return err
}

// AddEvent stores an event of the workflow, and fills in its id and time.
func (e *Editor) AddEvent(event *wire.Event) error {
	event.WorkflowID, event.Timestamp = e.Workflow.ID, e.Tx.Now
	var err error
	if event.ID, err = store.ReserveIDs[wire.Event](e.Tx, 1); err != nil {
		return err
	}
	e.c.Publish(events.Stored(event.WorkflowID))
	return store.Insert(e.Tx, event)
}

// Announce stores an event of routine progress, with data for the clients that follow the workflow.
func Announce[Data any](e *Editor, eventType string, data Data) error {
	return e.c.Record(wire.Event{WorkflowID: e.Workflow.ID, Category: wire.CategoryJob, EventType: eventType, Severity: wire.SeverityInfo, Data: store.Document(data)})
}

// touch has the workflow looked at again, unless it has never been initialized and so has nothing to conclude.
func (e *Editor) touch() {
	if e.Workflow.RunID > 0 {
		e.c.Touch(e.Workflow.ID)
		e.c.OfferWork()
	}
}

// ClientNode returns a compute node that a client made for the workflow.
func (e *Editor) ClientNode(id int64) (*store.Worker, error) {
	worker, err := e.Tx.Worker(id)
	switch {
	case err == nil && worker.Key != "" && (worker.WorkflowID == e.Workflow.ID || worker.WorkflowID == 0):
		return nil, engine.Refuse("compute node %d is one of belay's own workers, which only the daemon directs", id)
	case store.IsNotFound(err) || (err == nil && worker.WorkflowID != e.Workflow.ID):
		return nil, engine.Refuse("workflow %d has no compute node %d", e.Workflow.ID, id)
	}
	return worker, err
}

func refuseIfUsed(e *Editor, noun string, users store.Condition) error {
	_, err := engine.Survey(e.c, e.Workflow, func(l *engine.Looker) (none struct{}, err error) {
		job, err := store.Find[store.Job](l.Reader, "the job", store.OfWorkflow(e.Workflow.ID), users)
		if err == nil {
			return none, engine.Refuse("job %d (%s) still names the %s; change or delete it first", job.ID, job.Name, noun)
		}
		if store.IsNotFound(err) {
			return none, nil
		}
		return none, err
	})
	return err
}
