package automation

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// glance is the longest that the scheduler trusts a timer. Timers stand still while a laptop sleeps, and know nothing of a clock that is set.
const glance = time.Second

// Scheduler fires the stored schedules by the wall clock.
type Scheduler struct {
	*Automation

	mu sync.Mutex
	// alarms is nil until the schedules have been read.
	alarms map[int64]*alarm
	// added wakes Run, which has no timer while there is no schedule.
	added chan struct{}
}

// Run fires schedules until ctx ends. Times that passed while no daemon ran are not made up for.
func (s *Scheduler) Run(ctx context.Context) {
	added := make(chan struct{}, 1)
	s.mu.Lock()
	s.added = added
	s.mu.Unlock()
	var firing sync.WaitGroup
	defer firing.Wait()
	for {
		var again <-chan time.Time
		if wait := s.Tick(ctx, &firing); wait > 0 {
			again = time.After(wait)
		}
		select {
		case <-ctx.Done():
			return
		case <-added:
		case <-again:
		}
	}
}

// Tick starts the runs that are due, each as a task of firing. It returns how soon to call again, or 0 if there is no schedule.
func (s *Scheduler) Tick(ctx context.Context, firing *sync.WaitGroup) (wait time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.load(ctx); err != nil {
		if ctx.Err() == nil {
			s.Log.Error("cannot read the schedules; trying again", "error", err)
		}
		return time.Minute
	}
	now := s.Clock().Round(0) // without its monotonic reading
	for id, a := range s.alarms {
		if a.rings(now) && a.isFiring.CompareAndSwap(false, true) {
			firing.Go(func() {
				defer a.isFiring.Store(false)
				s.fire(ctx, id)
			})
		}
		if wait = cmp.Or(wait, glance); !a.next.IsZero() {
			wait = min(wait, a.next.Sub(now))
		}
	}
	return wait
}

// load and enter need s.mu.
func (s *Scheduler) load(ctx context.Context) error {
	if s.alarms != nil {
		return nil
	}
	rows, err := s.DB.Read(ctx).Schedules()
	if err != nil {
		return err
	}
	s.alarms = map[int64]*alarm{}
	for i := range rows {
		s.enter(&rows[i])
	}
	return nil
}

func (s *Scheduler) enter(row *store.Schedule) {
	times, err := timetable(row.Cron, row.TimeZone)
	if err != nil {
		s.Log.Error("a schedule cannot be read", "schedule", row.ID, "error", err)
		return
	}
	s.alarms[row.ID] = newAlarm(times, s.Clock().Round(0), time.UnixMilli(row.LastRunAt))
	events.Nudge(s.added)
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
	graph, err := request.Bundle.ExpandCompact()
	if err != nil {
		return nil, &engine.RefusedError{Reason: err}
	}
	if err := s.Planner.CheckStart(ctx, graph, request.Start); err != nil {
		return nil, err
	}
	request.Start.Submitter = request.Start.Submitter.InAnyFolder()
	row := &store.Schedule{Name: graph.Workflow.Name, User: user, Cron: request.Cron, TimeZone: request.TimeZone, Source: request.Source, Bundle: request.Bundle, Start: request.Start}
	s.mu.Lock()
	defer s.mu.Unlock()
	err = s.DB.Write(ctx, func(tx *store.Tx) error {
		row.CreatedAt = tx.Now
		return store.Insert(tx, row)
	})
	if err != nil {
		return nil, err
	}
	if s.alarms != nil { // else Run has yet to load it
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
	delete(s.alarms, id)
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
	if a := s.alarms[row.ID]; a != nil {
		next = a.next
	} else if times, err := timetable(row.Cron, row.TimeZone); err == nil { // Run has yet to load it
		next = times.Next(s.Clock())
	}
	if !next.IsZero() {
		view.NextRunTime = wire.Timestamp(next.UnixMilli())
	}
	return view
}
