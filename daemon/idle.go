package daemon

import (
	"context"
	"runtime/debug"
	"time"

	"github.com/belay-hpc/belay/daemon/events"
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
		if begun, inFlight := d.listeners.Requests(); begun != seen || inFlight > 0 || d.hasWork(ctx) {
			quietSince, seen = d.Clock(), begun
		} else if d.Clock().Sub(quietSince) >= limit {
			d.Log.Info("nothing to do", "for", limit)
			d.stop()
		}
	}
}

// shrinkAfterWork gives memory back when the last workflow has ended. The runtime would take minutes, and keep some.
func (d *daemon) shrinkAfterWork(ctx context.Context) {
	const settling = 500 * time.Millisecond // its workers leave meanwhile
	changed, unsubscribe := d.hub.Subscribe(events.Demand)
	defer unsubscribe()
	for due := time.After(settling); ; {
		select {
		case <-ctx.Done():
			return
		case <-changed:
			due = time.After(settling)
		case <-due:
			if active, err := d.db.Read(ctx).ActiveWorkflows(); err == nil && len(active) == 0 {
				debug.FreeOSMemory()
			}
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
	if changing, err := read.ChangingWorkflows(); err != nil || len(changing) > 0 {
		return true
	}
	active, err := read.ActiveWorkflows()
	return err != nil || len(active) > 0
}
