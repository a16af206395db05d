package daemon

import (
	"crypto/tls"
	"fmt"
	"strings"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
)

func (d *daemon) newGate() *auth.Gate {
	users := auth.NewUsers(func() string { return d.settings.Load().Auth.HtpasswdFile }, d.Clock, d.Log)
	return &auth.Gate{DB: d.db, Owner: auth.OwnerName(), Config: d.settings.Load, Users: users}
}

// share opens the HTTPS door of a daemon that has users beside its owner.
func (d *daemon) share() error {
	settings := d.settings.Load().Auth
	if !settings.IsShared() {
		return nil
	}
	if _, err := d.api.Gate.Users.Reload(); err != nil {
		return fmt.Errorf("read the users of auth.htpasswd_file, which `belay users add` makes: %w", err)
	}
	door, err := d.doors.forWorkers(sdk.ReachNetwork)
	if err != nil {
		return err
	}
	address, _, _ := strings.Cut(door.Env[wire.EnvWorkerURLs], " ")
	if d.sharedURL = address + wire.BasePath; settings.TLSCertFile == "" {
		d.sharedURL += "#" + wire.PinPrefix + door.Env[wire.EnvWorkerCert]
	}
	d.Log.Info("serving other users", "url", d.sharedURL, "enforce_access_control", settings.Enforces())
	if settings.NoAuth {
		d.Log.Warn("AUTHENTICATION IS OFF: anyone who can reach this address can read, cancel and delete workflows as any user, " +
			"and run commands on the workers of other users; use --htpasswd-file instead")
	}
	return nil
}

// networkTLS shows workers the certificate that they pin, and everyone else the site's if there is one.
func networkTLS(own tls.Certificate, settings func() *config.Config) (*tls.Config, error) {
	// It is read for each connection, so a renewed one needs no restart.
	choose := func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
		site := settings().Auth
		if site.TLSCertFile == "" || hello.ServerName == wire.WorkerServerName {
			return &own, nil
		}
		certificate, err := tls.LoadX509KeyPair(site.TLSCertFile, site.TLSKeyFile)
		if err != nil {
			return nil, fmt.Errorf("load auth.tls_cert_file and auth.tls_key_file: %w", err)
		}
		return &certificate, nil
	}
	_, err := choose(&tls.ClientHelloInfo{})
	return &tls.Config{GetCertificate: choose, MinVersion: tls.VersionTLS12}, err
}
