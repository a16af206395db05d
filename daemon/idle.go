package daemon

import (
	"context"
	"time"
)

// stopWhenIdle stops a daemon that has long had no request and has nothing to look after.
func (d *daemon) stopWhenIdle(ctx context.Context) {
	quietSince, seen := d.Clock(), int64(0)
	for {
		limit := d.settings.Load().Daemon.IdleExitSecs.Duration()
		if limit <= 0 {
			return
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(limit / 10):
		}
		if begun := d.doors.begun.Load(); begun != seen || d.doors.inFlight.Load() > 0 || d.hasWork(ctx) {
			quietSince, seen = d.Clock(), begun
		} else if d.Clock().Sub(quietSince) >= limit {
			d.Log.Info("nothing to do", "for", limit)
			d.stop()
		}
	}
}

// hasWork takes doubt for work.
func (d *daemon) hasWork(ctx context.Context) bool {
	read := d.db.Read(ctx)
	if live, err := read.LiveAllocations(); err != nil || len(live) > 0 {
		return true
	}
	if needed, err := read.HasAutomation(); err != nil || needed {
		return true
	}
	active, err := read.ActiveWorkflows()
	return err != nil || len(active) > 0
}
