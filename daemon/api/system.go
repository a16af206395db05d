package api

import (
	"context"
	"net/http"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
)

type noInput struct{}

func init() { resources = append(resources, (*Server).systemOperations) }

func (s *Server) systemOperations() {
	register(s, operation[noInput]{
		id: "ping", method: http.MethodGet, path: "/ping", allow: anyCaller[noInput], summary: "Check that the daemon answers",
	}, func(context.Context, *noInput) (*wire.Ping, error) { return &wire.Ping{Status: "ok"}, nil })
	register(s, operation[noInput]{
		id: "get_version", method: http.MethodGet, path: "/version", allow: anyCaller[noInput], summary: "Name the daemon's release and its API's",
	}, func(context.Context, *noInput) (*wire.Versions, error) {
		return &wire.Versions{Version: sdk.Version(), APIVersion: Version}, nil
	})
	register(s, operation[noInput]{
		id: "reload_auth", method: http.MethodPost, path: "/admin/reload-auth", allow: adminOnly[noInput], summary: "Read the password file again",
	}, func(context.Context, *noInput) (*wire.AuthReloaded, error) {
		if !s.Gate.AsksForPasswords() {
			return nil, engine.Refuse("the daemon has no password file; start it with --htpasswd-file")
		}
		users, err := s.Gate.Users.Reload()
		if err != nil {
			return nil, &engine.RefusedError{Reason: err}
		}
		return &wire.AuthReloaded{Message: "the password file was read again", UserCount: users}, nil
	})
	register(s, operation[noInput]{
		id: "get_daemon", method: http.MethodGet, path: "/daemon", allow: ownerOnly[noInput], summary: "Describe the daemon",
	}, func(context.Context, *noInput) (*wire.Daemon, error) { return new(s.Daemon.Describe()), nil })
	register(s, operation[noInput]{
		id: "stop_daemon", method: http.MethodPost, path: "/daemon/stop", allow: ownerOnly[noInput], summary: "Stop the daemon; workers run on",
	}, func(context.Context, *noInput) (*wire.Daemon, error) {
		s.Daemon.Stop()
		return new(s.Daemon.Describe()), nil
	})
}
