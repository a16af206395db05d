package server

import (
	"strings"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
)

// Share opens the HTTPS listener for a daemon that has users beside its owner.
func (l *Listeners) Share() error {
	settings := l.Config().Auth
	endpoint, err := l.ForWorkers(sdk.ReachNetwork)
	if err != nil {
		return err
	}
	address, _, _ := strings.Cut(endpoint.Env[wire.EnvWorkerURLs], " ")
	if l.sharedURL = address + wire.BasePath; settings.TLSCertFile == "" {
		l.sharedURL += "#" + wire.PinPrefix + endpoint.Env[wire.EnvWorkerCert]
	}
	l.Log.Info("serving other users", "url", l.sharedURL, "enforce_access_control", settings.Enforces())
	if settings.NoAuth {
		l.Log.Warn("AUTHENTICATION IS OFF: anyone who can reach this address can read, cancel and delete workflows as any user, " +
			"and run commands on the workers of other users; use --htpasswd-file instead")
	}
	return nil
}

// SharedURL is where other users find the daemon, if it has any.
func (l *Listeners) SharedURL() string { return l.sharedURL }
