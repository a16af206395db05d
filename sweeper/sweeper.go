// Package sweeper finds what is stuck and sets it moving. It is always on.
// Each phase is one file, reads the store, and acts through the interfaces here.
package sweeper

import (
	"context"
	"log/slog"
	"time"

	"github.com/robfig/cron/v3"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/store"
)

// Engine changes workers and jobs.
type Engine interface {
	Silence(workerID int64) time.Duration
	MarkStale(ctx context.Context, workerID int64) (bool, error)
}

// Allocations speaks to the executors.
type Allocations interface {
	// Refresh asks about allocations, and ends the jobs of those that have ended.
	Refresh(ctx context.Context, allocations []store.Allocation) (map[int64]sdk.Status, error)
	Cancel(ctx context.Context, allocationID int64) error
}

// Sweeper runs the phases.
type Sweeper struct {
	DB          *store.DB
	Engine      Engine
	Allocations Allocations
	Config      func() *config.Config
	Clock       func() time.Time
	Log         *slog.Logger
}

type phase struct {
	name string
	// run makes one pass and returns how many things it acted on.
	run func(context.Context) (int, error)
}

func (s *Sweeper) phases() []phase {
	return []phase{{"stale workers", s.StaleWorkers}}
}

// Schedule adds the sweep to c. A sweep that is still going when the next is due makes that one be skipped.
func (s *Sweeper) Schedule(ctx context.Context, c *cron.Cron) {
	c.Schedule(interval(s.Config), cron.SkipIfStillRunning(cron.DiscardLogger)(cron.FuncJob(func() { s.Sweep(ctx) })))
}

// interval is a cron.Schedule that follows the configuration, and unlike cron.Every goes below a second.
type interval func() *config.Config

func (settings interval) Next(now time.Time) time.Time {
	return now.Add(settings().Recovery.SweepIntervalSecs.Duration())
}

// Sweep runs every phase once. One's error does not stop the next.
func (s *Sweeper) Sweep(ctx context.Context) {
	for _, phase := range s.phases() {
		n, err := phase.run(ctx)
		if err != nil && ctx.Err() == nil {
			s.Log.Error("sweep failed", "phase", phase.name, "error", err)
		}
		if n > 0 {
			s.Log.Info("swept", "phase", phase.name, "count", n)
		}
	}
}
