package automation

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/robfig/cron/v3"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// Scheduler keeps a cron entry for each stored schedule.
type Scheduler struct {
	*Automation

	mu sync.Mutex
	// enter is set while Run runs.
	enter   func(*store.Schedule)
	cron    *cron.Cron
	entries map[int64]cron.EntryID
}

// Run fires schedules until ctx ends. Times that passed while no daemon ran are not made up for.
func (s *Scheduler) Run(ctx context.Context) {
	if err := s.load(ctx); err != nil && ctx.Err() == nil {
		s.Log.Error("cannot read the schedules; they will not run until the daemon is restarted", "error", err)
	}
	s.cron.Start()
	<-ctx.Done()
	<-s.cron.Stop().Done()
}

func (s *Scheduler) load(ctx context.Context) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cron, s.entries = cron.New(), map[int64]cron.EntryID{}
	s.enter = func(row *store.Schedule) {
		id := row.ID
		times, err := timetable(row.Cron, row.TimeZone)
		if err != nil {
			s.Log.Error("a schedule cannot be read", "schedule", id, "error", err)
			return
		}
		s.entries[id] = s.cron.Schedule(times, cron.SkipIfStillRunning(cron.DiscardLogger)(cron.FuncJob(func() { s.fire(ctx, id) })))
	}
	rows, err := s.DB.Read(ctx).Schedules()
	for i := range rows {
		s.enter(&rows[i])
	}
	return err
}

func (s *Scheduler) fire(ctx context.Context, id int64) {
	if err := s.RunSchedule(ctx, id); err != nil && ctx.Err() == nil && !store.IsNotFound(err) {
		s.Log.Error("a scheduled run could not be started", "schedule", id, "error", err)
	}
}

// Add checks a schedule and its file, and stores both.
func (s *Scheduler) Add(ctx context.Context, user string, request wire.NewSchedule) (*wire.Schedule, error) {
	times, err := timetable(request.Cron, request.TimeZone)
	if err != nil {
		return nil, &engine.RefusedError{Reason: err}
	}
	if times.Next(s.Clock()).IsZero() {
		return nil, engine.Refuse("%q names a date that never comes", request.Cron)
	}
	graph, err := request.Bundle.Expand()
	if err != nil {
		return nil, &engine.RefusedError{Reason: err}
	}
	if err := s.Planner.CheckStart(ctx, graph, request.Start); err != nil {
		return nil, err
	}
	row := &store.Schedule{Name: graph.Workflow.Name, User: user, Cron: request.Cron, TimeZone: request.TimeZone, Bundle: request.Bundle, Start: request.Start}
	s.mu.Lock()
	defer s.mu.Unlock()
	err = s.DB.Write(ctx, func(tx *store.Tx) error {
		row.CreatedAt = tx.Now
		return store.Insert(tx, row)
	})
	if err != nil {
		return nil, err
	}
	if s.enter != nil { // else Run has yet to load it
		s.enter(row)
	}
	view := s.view(row)
	view.Warnings = graph.Warnings
	return view, nil
}

// Remove deletes a schedule. A run of it that has begun goes on.
func (s *Scheduler) Remove(ctx context.Context, id int64) (*wire.Schedule, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	row, err := s.DB.Read(ctx).Schedule(id)
	if err != nil {
		return nil, err
	}
	if err := s.DB.Write(ctx, func(tx *store.Tx) error { return tx.DeleteSchedule(id) }); err != nil {
		return nil, err
	}
	if entry, entered := s.entries[id]; entered {
		s.cron.Remove(entry)
		delete(s.entries, id)
	}
	view := s.view(row)
	view.NextRunTime = ""
	return view, nil
}

// List returns every schedule.
func (s *Scheduler) List(ctx context.Context) ([]wire.Schedule, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	rows, err := s.DB.Read(ctx).Schedules()
	views := make([]wire.Schedule, len(rows))
	for i := range rows {
		views[i] = *s.view(&rows[i])
	}
	return views, err
}

// view needs s.mu.
func (s *Scheduler) view(row *store.Schedule) *wire.Schedule {
	view := &wire.Schedule{
		ID: row.ID, Name: row.Name, User: row.User, Cron: row.Cron, TimeZone: cmp.Or(row.TimeZone, time.Local.String()), SubmissionDirectory: row.Start.Dir,
		LastRunTime: wire.Timestamp(row.LastRunAt), LastWorkflowID: row.LastWorkflowID, LastError: row.LastError, SkippedRuns: row.SkippedRuns,
	}
	var next time.Time
	if entry, entered := s.entries[row.ID]; entered {
		next = s.cron.Entry(entry).Next
	}
	if times, err := timetable(row.Cron, row.TimeZone); next.IsZero() && err == nil { // cron has yet to start
		next = times.Next(s.Clock())
	}
	if !next.IsZero() {
		view.NextRunTime = wire.Timestamp(next.UnixMilli())
	}
	return view
}
