package daemon

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/daemon/retention"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

const pruneInterval = time.Hour

func (d *daemon) wireUpkeep() {
	d.metrics.DB, d.metrics.Plugins, d.metrics.Provisioner = d.db, d.host, d.provisioner
	d.db.OnCommit(d.metrics.Committed)
	d.sweeper.OnSweep = d.afterSweep
	d.pruneNow = make(chan struct{}, 1)
	d.api.Metrics, d.api.Reload = d.metrics, d.reload
	d.api.Pruner = &retention.Pruner{DB: d.db, Home: d.Home, Config: d.settings.Load, Clock: d.Clock}
}

// keepUp looks after the daemon itself, until ctx ends.
func (d *daemon) keepUp(ctx context.Context) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	tasks.Go(func() { d.Systemd.Feed(ctx, d.isWriterHealthy) })
	tasks.Go(func() { d.retain(ctx) })
	tasks.Go(func() { d.shrinkAfterWork(ctx) })
	d.boundLogs()
	for {
		select {
		case <-ctx.Done():
			return
		case <-d.Hangups:
			_, _ = d.reload(ctx) // it logs what is wrong
		}
	}
}

// isWriterHealthy says yes on a full disk, which a restart would not mend.
func (d *daemon) isWriterHealthy(ctx context.Context) bool {
	err := d.db.Ping(ctx)
	if err != nil && ctx.Err() == nil {
		d.Log.Error("the database's writer is not healthy", "error", err)
	}
	return err == nil || errors.Is(err, store.ErrNoRoom)
}

// afterSweep does the small tasks that need no timer of their own.
func (d *daemon) afterSweep(took time.Duration) {
	d.metrics.Swept(took)
	if d.lock.IsLost() {
		d.Log.Error("another host has taken over the state folder")
		d.stop()
		return
	}
	d.boundLogs()
}

func (d *daemon) boundLogs() {
	if err := retention.BoundLogs(d.Home); err != nil {
		d.Log.Warn("cannot rotate a log", "error", err)
	}
}

// retain prunes at the start, after a reload and every hour, if retention is on.
func (d *daemon) retain(ctx context.Context) {
	events.Nudge(d.pruneNow)
	var due <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-d.pruneNow:
		case <-due:
		}
		if due = nil; !d.settings.Load().Retention.IsOn() {
			continue
		}
		switch pruned, err := d.api.Pruner.Prune(ctx, wire.PruneRequest{}); {
		case ctx.Err() != nil:
		case err != nil:
			d.Log.Error("cannot prune", "error", err)
		case len(pruned.WorkflowIDs)+pruned.Events+pruned.Workers+len(pruned.Warnings) > 0:
			d.Log.Info("pruned", "workflows", len(pruned.WorkflowIDs), "files", pruned.Files, "events", pruned.Events, "workers", pruned.Workers, "warnings", pruned.Warnings)
		}
		due = time.After(pruneInterval)
	}
}
