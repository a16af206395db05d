package sweeper

import (
	"context"
	"time"

	"github.com/robfig/cron/v3"

	"github.com/belay-hpc/belay/config"
)

// cronGlance is the time between two looks at when cron means to sweep next.
const cronGlance = 10 * time.Second

// SweepOnSchedule sweeps until ctx ends. A sweep that is still going when the next is due makes that one be skipped.
func (s *Sweeper) SweepOnSchedule(ctx context.Context) {
	c, every := cron.New(), interval(s.Config)
	id := c.Schedule(every, cron.SkipIfStillRunning(cron.DiscardLogger)(cron.FuncJob(func() { s.Tick(ctx) })))
	c.Start()
	defer func() { <-c.Stop().Done() }()
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(cronGlance):
		}
		// cron goes by the wall clock, and would wait for one that was set back to catch up. A start has it plan anew.
		if c.Entry(id).Next.After(every.Next(time.Now())) {
			c.Stop()
			c.Start()
		}
	}
}

// interval is a cron.Schedule that follows the configuration, and unlike cron.Every goes below a second.
type interval func() *config.Config

func (settings interval) Next(now time.Time) time.Time {
	return now.Add(settings().Recovery.SweepIntervalSecs.Duration())
}
