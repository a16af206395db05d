package daemon

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/daemon/server/systemd"
	"github.com/belay-hpc/belay/plugins"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
)

// trialTimeout bounds the start of the executors whose options have changed.
const trialTimeout = 30 * time.Second

// reload puts the configuration in force as it now reads, or if anything is wrong with it, none of it.
func (d *daemon) reload(ctx context.Context) (*wire.Reloaded, error) {
	d.reloading.Lock()
	defer d.reloading.Unlock()
	d.Systemd.Notify(systemd.Reloading)
	defer d.Systemd.Notify(systemd.Ready)
	old := d.settings.Load()
	fresh, err := d.LoadConfig()
	if err == nil {
		err = errors.Join(d.tryUsers(&fresh), d.tryExecutors(ctx, old, &fresh))
	}
	if err != nil {
		d.Log.Error("cannot reload; the old configuration stays in force", "error", err)
		return nil, err
	}
	reloaded := &wire.Reloaded{NeedsRestart: holdBack(old, &fresh)}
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

// holdBack keeps the old values of what only a start can change, and names the sections.
func holdBack(old, fresh *config.Config) []string {
	held := []string{}
	if (fresh.Auth.IsShared() && !old.Auth.IsShared()) || (fresh.Auth.NoAuth && !old.Auth.NoAuth) {
		held, fresh.Auth = append(held, "auth"), old.Auth
	}
	if fresh.Database != old.Database {
		held, fresh.Database = append(held, "database"), old.Database
	}
	if !reflect.DeepEqual(fresh.Network, old.Network) {
		held, fresh.Network = append(held, "network"), old.Network
	}
	return held
}

func (d *daemon) tryUsers(fresh *config.Config) error {
	if fresh.Auth.HtpasswdFile == "" {
		return nil
	}
	if _, err := auth.NewUsers(func() string { return fresh.Auth.HtpasswdFile }, d.Clock, d.Log).Reload(); err != nil {
		return fmt.Errorf("auth.htpasswd_file: %w", err)
	}
	return nil
}

// tryExecutors starts those whose entries have changed, since only a plugin can check its options.
func (d *daemon) tryExecutors(ctx context.Context, old, fresh *config.Config) error {
	ctx, cancel := context.WithTimeout(ctx, trialTimeout)
	defer cancel()
	trial := &plugins.Host{Binary: d.Binary, BuiltIn: d.BuiltIn, Home: d.Home, Config: func() *config.Config { return fresh }, Log: d.Log}
	defer trial.Close()
	for name, entry := range fresh.Executors {
		if reflect.DeepEqual(entry, old.Executors[name]) {
			continue
		}
		executor, err := trial.Executor(name)
		if err == nil {
			_, err = executor.Describe(ctx)
		}
		if errors.Is(err, sdk.ErrNever) { // a scheduler that is down for now is no fault of the file's
			return err
		}
	}
	return nil
}
