package daemon

import (
	"fmt"

	"github.com/belay-hpc/belay/daemon/auth"
)

func (d *daemon) newGate() *auth.Gate {
	users := auth.NewUsers(func() string { return d.settings.Load().Auth.HtpasswdFile }, d.Clock, d.Log)
	return &auth.Gate{DB: d.db, Owner: auth.OwnerName(), Config: d.settings.Load, Users: users}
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
