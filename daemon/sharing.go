package daemon

import (
	"cmp"
	"context"
	"fmt"

	"github.com/belay-hpc/belay/daemon/auth"
)

func (d *daemon) newGate(ctx context.Context) *auth.Gate {
	owner, err := auth.SettleOwner(ctx, d.db, d.Home, d.Config.Auth.IsShared())
	if err != nil { // a full disk must not keep the daemon from starting
		d.Log.Warn("cannot record the owner's name", "error", err)
	}
	users := auth.NewUsers(func() string { return d.settings.Load().Auth.HtpasswdFile }, d.Clock, d.Log)
	return &auth.Gate{DB: d.db, Owner: cmp.Or(owner, auth.OwnerName()), Config: d.settings.Load, Users: users}
}

// share lets in the users that the daemon has beside its owner, if any.
func (d *daemon) share() error {
	if !d.settings.Load().Auth.IsShared() {
		return nil
	}
	if _, err := d.api.Gate.Users.Reload(); err != nil {
		return fmt.Errorf("read the users of auth.htpasswd_file, which `belay users add` makes: %w", err)
	}
	return d.listeners.Share()
}
