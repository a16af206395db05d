// Package sweeper finds what is stuck and sets it moving. It is always on.
// Each phase is one file, reads the store, and acts through the interfaces here.
//
// Start with Sweeper.Sweep in sweeper.go.
package sweeper

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Engine changes workers and jobs.
type Engine interface {
	Silence(workerID int64) time.Duration
	Silences() []time.Duration
	Quiet(workerID int64) time.Duration
	Prod(workerID int64)
	MarkStale(ctx context.Context, workerID int64) (bool, error)
	NoteWorker(ctx context.Context, worker *store.Worker, eventType, news string) error
	NoteBack(ctx context.Context, worker *store.Worker) error
	GiveUpOnClient(ctx context.Context, stop store.ClientStop) error
	RestoreNodes(ctx context.Context, workflowID int64) (int, error)
	TimeOut(ctx context.Context, overdue store.TimedAttempt) (bool, error)
	TimeOutWorkflow(ctx context.Context, overdue *store.Workflow) error
	FailUnmatched(ctx context.Context, workflowID, classID, since int64, missing string, limit int) (int, error)
	Observe(ctx context.Context, allocationID int64, status sdk.Status) error
	EndWorkerless(ctx context.Context, workflowID int64, limit int) ([]store.Attempt, error)
}

// Allocations speaks to the executors.
type Allocations interface {
	// Ask gets the executors' word on allocations, and changes nothing.
	Ask(ctx context.Context, allocations []store.Allocation) (map[int64]sdk.Status, error)
	// Refresh asks about allocations, and ends the jobs of those that have ended.
	Refresh(ctx context.Context, allocations []store.Allocation) (map[int64]sdk.Status, error)
	Cancel(ctx context.Context, allocationID int64) error
	// Covered reports whether an executor may yet start a worker with the placement's tags.
	Covered(ctx context.Context, launch workflow.Launch, placement workflow.Placement) bool
	TagsOf(ctx context.Context, executor string) ([]string, error)
}

// batchSize is the most that one write or one call to an executor takes on.
const batchSize = 500

// Sweeper runs the phases.
type Sweeper struct {
	DB          *store.DB
	Engine      Engine
	Allocations Allocations
	Config      func() *config.Config
	Clock       func() time.Time
	Log         *slog.Logger
	// OnSweep, if set, hears how long each sweep that was due took.
	OnSweep func(time.Duration)

	// wokeAt is when the daemon started, or last came back from being stopped.
	wokeAt atomic.Pointer[time.Time]
	// reloadedAt is nil until the configuration is first read again.
	reloadedAt atomic.Pointer[time.Time]
	// sweptAt and excused belong to the sweep. excused holds, for silent workers, when their
	// allocations were last seen suspended or unknown, or the zero time once they are condemned.
	sweptAt time.Time
	excused map[int64]time.Time
	// The stopwatches belong to their phases.
	jobTimes, workflowTimes stopwatch
	pauses                  pauses
	// turns keep a timer and the sweep from being in one phase together, and changes tell the timers to look again.
	turns   [timedPhases]sync.Mutex
	changes [timedPhases]signal
	// orphaning keeps a request from overlapping with the phase.
	orphaning sync.Mutex
}

type phase struct {
	name string
	// run makes one pass and returns how many things it acted on.
	run func(context.Context) (int, error)
	// deadlines gives the time left to each limit that the phase enforces, which is negative for one that has passed.
	deadlines func(context.Context) ([]time.Duration, error)
}

// timedPhases is how many phases, from the first, have deadlines.
const timedPhases = 4

func (s *Sweeper) phases() []phase {
	return []phase{
		{"stale workers", s.StaleWorkers, s.heartbeatDeadlines}, {"job timeouts", s.JobTimeouts, s.jobDeadlines},
		{"workflow timeouts", s.WorkflowTimeouts, s.workflowDeadlines}, {"unmatched tags", s.UnmatchedTags, s.matchDeadlines},
		{"orphans", s.Orphans, nil},
	}
}

// Wake gives every worker a full heartbeat timeout from now. It must come before the first sweep.
func (s *Sweeper) Wake() {
	s.sweptAt = s.Clock()
	s.wokeAt.Store(new(s.sweptAt))
}

// Tick is a sweep that is due. One that comes very late shows that the daemon itself
// stood still, so that the workers' silence is not theirs.
func (s *Sweeper) Tick(ctx context.Context) {
	if settings := s.Config().Recovery; s.Clock().Sub(s.sweptAt) > settings.SweepIntervalSecs.Duration()+settings.Heartbeat() {
		s.Wake()
	}
	began := s.Clock()
	if s.DB.Fault() == nil {
		s.Sweep(ctx)
	} else { // jobs that have ended cannot say so, and must have time to
		s.Wake()
	}
	if s.sweptAt = s.Clock(); s.OnSweep != nil {
		s.OnSweep(s.sweptAt.Sub(began))
	}
}

// awake is how long the daemon has been able to hear workers, by the monotonic clock.
func (s *Sweeper) awake() time.Duration {
	if wokeAt := s.wokeAt.Load(); wokeAt != nil {
		return s.Clock().Sub(*wokeAt)
	}
	return 0
}

// watched is the time since a stored moment, less any before the daemon woke.
func (s *Sweeper) watched(since int64) time.Duration {
	return min(s.Clock().Sub(time.UnixMilli(since)), s.awake())
}

func (s *Sweeper) heartbeatTimeout() time.Duration {
	return s.Config().Recovery.HeartbeatTimeoutSecs.Duration()
}

// inBatches calls act for every row of a query that is read a batch at a time. One row's error does not stop the next.
func inBatches[T any](query func(after int64, limit int) ([]T, error), id func(T) int64, act func(T) error) error {
	var errs []error
	for after := int64(0); ; {
		batch, err := query(after, batchSize)
		for _, row := range batch {
			after, errs = id(row), append(errs, act(row))
		}
		if err != nil || len(batch) < batchSize {
			return errors.Join(append(errs, err)...)
		}
	}
}

// Sweep runs every phase once. One's error does not stop the next.
func (s *Sweeper) Sweep(ctx context.Context) {
	defer func(began time.Time) { s.Log.Debug("sweep done", "took", s.Clock().Sub(began)) }(s.Clock())
	for i, phase := range s.phases() {
		if i >= timedPhases {
			s.run(ctx, phase)
			continue
		}
		s.turns[i].Lock()
		s.run(ctx, phase)
		s.turns[i].Unlock()
	}
}

func (s *Sweeper) run(ctx context.Context, phase phase) {
	n, err := phase.run(ctx)
	if err != nil && ctx.Err() == nil {
		s.Log.Error("sweep failed", "phase", phase.name, "error", err)
	}
	if n > 0 {
		s.Log.Info("swept", "phase", phase.name, "count", n)
	}
}
