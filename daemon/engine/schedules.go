package engine

import (
	"context"
	"errors"

	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// CheckStart refuses a start whose folder or executor is wrong, and stores nothing.
func (e *Engine) CheckStart(ctx context.Context, graph *spec.Graph, start wire.Start) error {
	w := &store.Workflow{Settings: graph.Workflow.Settings}
	e.preferSlurm(w, &start, schedulesNodes(graph.Workflow))
	if err := e.choose(w, start); err != nil {
		return err
	}
	needs, err := NeedsOf(PlaceholderRequirements(0), (&spec.Job{}).Placement())
	if err == nil {
		err = e.Executors.Admit(ctx, w.Launch, needs)
	}
	if err != nil {
		return &RefusedError{Reason: err}
	}
	return nil
}

// RunSchedule starts a schedule's workflow, unless the one that it last started has yet to end.
// Calls for one schedule must not overlap.
func (e *Engine) RunSchedule(ctx context.Context, id int64) error {
	read := e.DB.Read(ctx)
	s, err := read.Schedule(id)
	if err != nil {
		return err
	}
	last, err := read.Workflow(s.LastWorkflowID)
	if err != nil && !store.IsNotFound(err) {
		return err
	}
	if err == nil && last.Active() {
		s.SkippedRuns++
		return e.write(ctx, func(c *change) error {
			if err := store.Update(c.tx, s, "skipped_runs"); err != nil {
				return err
			}
			return c.note(last.ID, 0, "schedule_skipped", wire.SeverityInfo, "schedule %d skipped a run, because this one is still going", s.ID)
		})
	}
	_, err = e.submitBundle(ctx, s.User, &s.Start, origin{bundle: &s.Bundle, published: func(c *change, w *store.Workflow) error {
		if _, err := c.tx.Schedule(id); err != nil { // it was removed meanwhile
			return err
		}
		s.LastRunAt, s.LastWorkflowID, s.LastError = c.tx.Now, w.ID, ""
		if err := store.Update(c.tx, s, "last_run_at", "last_workflow_id", "last_error"); err != nil {
			return err
		}
		return c.note(w.ID, 0, "schedule_fired", wire.SeverityInfo, "schedule %d (%s) submitted this workflow", s.ID, s.Cron)
	}})
	if err == nil || ctx.Err() != nil {
		return err
	}
	s.LastError = err.Error()
	return errors.Join(err, e.DB.Write(ctx, func(tx *store.Tx) error { return store.Update(tx, s, "last_error") }))
}
