package daemon

import (
	"context"
	"errors"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/daemon/server"
	"github.com/belay-hpc/belay/daemon/server/systemd"
	"github.com/belay-hpc/belay/sdk/wire"
)

// reload puts the configuration in force as it now reads, or if anything is wrong with it, none of it.
func (d *daemon) reload(ctx context.Context) (*wire.Reloaded, error) {
	d.reloading.Lock()
	defer d.reloading.Unlock()
	d.Systemd.Notify(systemd.Reloading)
	defer d.Systemd.Notify(systemd.Ready)
	old := d.settings.Load()
	fresh, err := d.LoadConfig()
	if err == nil {
		trial := d.newHost(func() *config.Config { return &fresh })
		err = errors.Join(server.TryUsers(&fresh, d.Clock, d.Log), server.TryExecutors(ctx, old, trial))
		trial.Close()
	}
	if err != nil {
		d.Log.Error("cannot reload; the old configuration stays in force", "error", err)
		return nil, err
	}
	reloaded := &wire.Reloaded{NeedsRestart: server.HoldBack(old, &fresh)}
	d.sweeper.NoteReload()
	d.settings.Store(&fresh)
	d.LogLevel.Set(fresh.Daemon.Level())
	if fresh.Auth.HtpasswdFile != "" {
		if _, err := d.api.Gate.Users.Reload(); err != nil {
			d.Log.Error("cannot read the users", "error", err)
		}
	}
	d.host.Reload()
	for _, name := range d.host.Names() { // a cluster may have changed, though its executor has not
		d.provisioner.Catalog.Forget(name)
	}
	d.hub.Publish(events.Demand)
	events.Nudge(d.pruneNow)
	if d.Log.Info("reloaded"); len(reloaded.NeedsRestart) > 0 {
		d.Log.Warn("some changes wait for the next start", "sections", reloaded.NeedsRestart)
	}
	return reloaded, nil
}
