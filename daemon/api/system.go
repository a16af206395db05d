package api

import (
	"context"
	"net/http"

	"github.com/belay-hpc/belay/sdk/wire"
)

type noInput struct{}

func init() { resources = append(resources, (*Server).systemOperations) }

func (s *Server) systemOperations() {
	register(s, operation[noInput]{
		id: "ping", method: http.MethodGet, path: "/ping", allow: anyCaller[noInput], summary: "Check that the daemon answers",
	}, func(context.Context, *noInput) (*wire.Ping, error) { return &wire.Ping{Status: "ok"}, nil })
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
