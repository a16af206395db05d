package daemon

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/daemon/restore"
	"github.com/belay-hpc/belay/daemon/server"
	"github.com/belay-hpc/belay/store"
)

// openDatabase opens it in the mode that is safe on its file system.
func (d *daemon) openDatabase(ctx context.Context) (err error) {
	fs, err := d.Home.FileSystem()
	if err != nil {
		return err
	}
	path, mode := d.Home.Database(), d.Config.Database.ModeOn(fs)
	if d.wasEmptied() {
		err = fmt.Errorf("open %s: %w: its file is empty", path, store.ErrDamaged)
	} else {
		d.db, err = store.OpenIn(ctx, path, store.Mode(mode), d.Clock)
	}
	if errors.Is(err, store.ErrNoRoom) && mode == config.ModeLocal { // the other needs no room to be read
		mode = config.ModeNetwork
		d.db, err = store.OpenIn(ctx, path, store.Mode(mode), d.Clock)
	}
	if errors.Is(err, store.ErrDamaged) {
		return fmt.Errorf("%w; it is left as it is. Put a backup in its place with `belay restore FILE`, or move %s* away to start afresh", err, path)
	}
	if err == nil && mode != config.ModeLocal {
		d.Log.Info("opened the database", "mode", mode, "file_system", fs.Name)
	}
	return err
}

// wasEmptied reports whether the file has no content though a daemon has served from this folder. SQLite would take it for new.
func (d *daemon) wasEmptied() bool {
	info, err := os.Stat(d.Home.Database())
	return err == nil && info.Size() == 0 && server.HasServed(d.Home)
}

func (d *daemon) wireRestore(ctx context.Context) {
	if err := d.db.NoteStateFolder(ctx, string(d.Home)); err != nil { // a full disk must not keep the daemon from starting
		d.Log.Warn("cannot record the state folder in the database", "error", err)
	}
	d.hold = &restore.Hold{
		Roster: restore.NewRoster(d.Home), Home: d.Home, DB: d.db, Config: d.settings.Load, Clock: d.Clock, Log: d.Log,
		OnRelease: func() {
			d.core.Dispatcher.WakeWorkers()
			d.hub.Publish(events.Demand)
			d.hub.Publish(events.HostScripts)
		},
	}
	d.core.Dispatcher.Restores, d.provisioner.IsHeld, d.api.Hold = d.hold, d.hold.Holds, d.hold
}

// leavesWork reports whether jobs may run on after this daemon. Their workers call this host, and
// the local ones are pids of it, so a daemon on another would take them for lost. Doubt is a yes.
func (d *daemon) leavesWork(ctx context.Context) bool {
	read := d.db.Read(context.WithoutCancel(ctx))
	if active, err := read.ActiveWorkflows(); err == nil && len(active) == 0 {
		return false
	}
	allocations, err := read.LiveAllocations()
	workers, otherErr := read.ActiveWorkers()
	return err != nil || otherErr != nil || len(allocations)+len(workers) > 0
}
