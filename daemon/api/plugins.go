package api

import (
	"context"
	"net/http"

	"github.com/belay-hpc/belay/sdk/wire"
)

// PluginHost reports on the executors' plugins.
type PluginHost interface {
	List(context.Context) []wire.Plugin
}

func init() { resources = append(resources, (*Server).pluginOperations) }

func (s *Server) pluginOperations() {
	register(s, operation[noInput]{
		id: "list_plugins", method: http.MethodGet, path: "/plugins", allow: ownerOnly[noInput],
		summary: "Start every executor's plugin and report its health",
	}, func(ctx context.Context, _ *noInput) (*wire.Page[wire.Plugin], error) {
		list := s.Plugins.List(ctx)
		return &wire.Page[wire.Plugin]{Items: list, Count: len(list), TotalCount: len(list), MaxLimit: len(list)}, nil
	})
}
