// Package api is the HTTP API: huma operations, a file for each resource.
package api

import (
	"context"
	"log/slog"
	"net/http"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/daemon/provision"
	"github.com/belay-hpc/belay/daemon/schedule"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
	"github.com/belay-hpc/belay/sweeper"
)

// Version is that of the API, which only ever grows.
const Version = "1.2.0"

// Lifecycle is the daemon as the API sees it.
type Lifecycle interface {
	Describe() wire.Daemon
	// Stop begins a shutdown and returns at once.
	Stop()
}

// Server is what the operations act on.
type Server struct {
	DB      *store.DB
	Engine  *engine.Engine
	Hub     *events.Hub
	Gate    *auth.Gate
	Plugins PluginHost
	Daemon  Lifecycle
	Clock   func() time.Time
	Log     *slog.Logger

	Sweeper     *sweeper.Sweeper
	Provisioner *provision.Provisioner
	Schedules   *schedule.Scheduler

	api huma.API
}

// resources add their operations. Each resource's file appends its own from init.
var resources []func(*Server)

// Register adds every operation to mux, and returns the document that describes them.
func (s *Server) Register(mux *http.ServeMux) *huma.OpenAPI {
	config := huma.DefaultConfig("belay", Version)
	config.Servers = []*huma.Server{{URL: wire.BasePath}}
	config.CreateHooks, config.DocsPath, config.SchemasPath = nil, "", ""
	s.api = humago.NewWithPrefix(mux, wire.BasePath, config)
	for _, add := range resources {
		add(s)
	}
	return s.api.OpenAPI()
}

// Guard lets a request through to next once it is known who made it.
func (s *Server) Guard(door auth.Door, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		principal, err := s.Gate.Identify(door, r)
		if err != nil {
			s.explain(err).write(w)
			return
		}
		ctx := auth.With(r.Context(), principal)
		if r.Header.Get(wire.HookHeader) != "" {
			ctx = engine.FromHook(ctx)
		}
		next.ServeHTTP(w, r.WithContext(ctx))
	})
}

// operation is a route. None can be registered without a rule for who may call it.
type operation[In any] struct {
	id, method, path, summary string
	allow                     rule[In]
	maxBody                   int64
	// checksItself spares a hot body the second parse that validating it against its schema takes.
	checksItself bool
}

const defaultMaxBody = 2 << 20

type output[T any] struct{ Body *T }

func register[In, Out any](s *Server, op operation[In], handle func(context.Context, *In) (*Out, error)) {
	huma.Register(s.api, huma.Operation{
		OperationID: op.id, Method: op.method, Path: op.path, Summary: op.summary,
		DefaultStatus: http.StatusOK, MaxBodyBytes: max(op.maxBody, defaultMaxBody), BodyReadTimeout: time.Minute,
		SkipValidateBody: op.checksItself,
	}, func(ctx context.Context, in *In) (*output[Out], error) {
		if err := op.allow(ctx, s, in); err != nil {
			return nil, s.explain(err)
		}
		body, err := handle(ctx, in)
		if err != nil {
			return nil, s.explain(err)
		}
		return &output[Out]{body}, nil
	})
}
