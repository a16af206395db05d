package automation

import (
	"cmp"
	"context"
	"errors"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

var errRunTakenUp = errors.New("an old run was taken up while the new one was stored")

// RunSchedule starts a schedule's workflow, unless one that it has started is still going.
// Calls for one schedule must not overlap.
func (m *Automation) RunSchedule(ctx context.Context, id int64) error {
	read := m.DB.Read(ctx)
	s, err := read.Schedule(id)
	if err != nil {
		return err
	}
	running, err := read.RunningOfSchedule(id, 0)
	if err != nil {
		return err
	}
	if running != 0 {
		return m.skip(ctx, s, running)
	}
	_, err = m.Planner.SubmitBundle(ctx, s.User, &s.Start, plan.Origin{Bundle: &s.Bundle, Source: s.Source, OnPublish: func(c *engine.Change, w *store.Workflow) error {
		if _, err := c.Tx.Schedule(id); err != nil { // it was removed meanwhile
			return err
		}
		var err error
		if running, err = c.Tx.RunningOfSchedule(id, w.ID); err != nil || running != 0 {
			return cmp.Or(err, errRunTakenUp)
		}
		s.LastRunAt, s.LastWorkflowID, s.LastError = c.Tx.Now, w.ID, ""
		if err := errors.Join(store.Update(c.Tx, s, "last_run_at", "last_workflow_id", "last_error"), c.Tx.NoteScheduleRun(id, w.ID)); err != nil {
			return err
		}
		return c.Note(w.ID, 0, "schedule_fired", wire.SeverityInfo, "schedule %d (%s) submitted this workflow", s.ID, s.Cron)
	}})
	if errors.Is(err, errRunTakenUp) {
		return m.skip(ctx, s, running)
	}
	if err == nil || ctx.Err() != nil {
		return err
	}
	s.LastError = err.Error()
	return errors.Join(err, m.DB.Write(ctx, func(tx *store.Tx) error { return store.Update(tx, s, "last_error") }))
}

func (m *Automation) skip(ctx context.Context, s *store.Schedule, running int64) error {
	s.SkippedRuns++
	return m.Write(ctx, func(c *engine.Change) error {
		if err := store.Update(c.Tx, s, "skipped_runs"); err != nil {
			return err
		}
		if _, err := c.Workflow(running); store.IsNotFound(err) {
			return nil
		}
		return c.Note(running, 0, "schedule_skipped", wire.SeverityInfo, "schedule %d skipped a run, because this one is still going", s.ID)
	})
}
