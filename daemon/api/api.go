// Package api is the HTTP API: huma operations, a file for each resource. Start at api.go.
package api

import (
	"context"
	"log/slog"
	"net/http"
	"reflect"
	"strings"
	"sync"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/automation"
	"github.com/belay-hpc/belay/daemon/core"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/daemon/metrics"
	"github.com/belay-hpc/belay/daemon/provision"
	"github.com/belay-hpc/belay/daemon/restore"
	"github.com/belay-hpc/belay/daemon/retention"
	"github.com/belay-hpc/belay/sdk"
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
	*core.Core
	DB      *store.DB
	Hub     *events.Hub
	Gate    *auth.Gate
	Plugins PluginHost
	Daemon  Lifecycle
	// ID tells workers this daemon from another that has taken its address.
	ID    string
	Clock func() time.Time
	Log   *slog.Logger

	Sweeper     *sweeper.Sweeper
	Provisioner *provision.Provisioner
	Schedules   *automation.Scheduler
	Pruner      *retention.Pruner
	Hold        *restore.Hold
	Metrics     *metrics.Metrics
	// Reload reads the configuration again.
	Reload func(context.Context) (*wire.Reloaded, error)

	api huma.API
	// realFolders remembers where the folders of older clients lead.
	realFolders sync.Map
}

// resources add their operations. Each resource's file appends its own from init.
var resources []func(*Server)

// Register adds every operation to mux, and returns the document that describes them.
// The fields of s may be set later, until the first request.
func (s *Server) Register(mux *http.ServeMux) *huma.OpenAPI {
	s.api = humago.NewWithPrefix(mux, wire.BasePath, newConfig())
	for _, add := range resources {
		add(s)
	}
	tidy(s.api.OpenAPI())
	serveDocument(mux, s.api.OpenAPI())
	serveProbes(mux)
	serveMisses(mux)
	return s.api.OpenAPI()
}

// Guard lets a request through to next once it is known who made it.
func (s *Server) Guard(listener auth.Listener, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		limitUpload(w, r)
		principal, err := s.Gate.Identify(listener, r)
		if err != nil {
			s.turnAway(w, s.spareWorker(r, err))
			return
		}
		w.Header().Set(wire.VersionHeader, sdk.Version())
		if strings.Contains(r.URL.RawQuery, "%00") || strings.ContainsRune(r.URL.Path, 0) {
			failure(http.StatusBadRequest, "no path or parameter may hold NUL").write(w)
			return
		}
		ctx := auth.With(r.Context(), principal)
		if r.Header.Get(wire.HookHeader) != "" && !principal.IsGuest() {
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

type output[T any] struct{ Body *T }

// register adds an operation that answers 200 with a JSON body.
func register[In, Out any](s *Server, op operation[In], handle func(context.Context, *In) (*Out, error)) {
	registerOutput(s, op, nil, func(ctx context.Context, in *In) (*output[Out], error) {
		body, err := handle(ctx, in)
		return &output[Out]{body}, err
	})
}

// registerOutput is register for a handler that returns an output of huma's, whose successes the responses describe.
func registerOutput[In, Out any](s *Server, op operation[In], responses map[string]*huma.Response, handle func(context.Context, *In) (*Out, error)) {
	if responses != nil {
		responses["default"] = s.response("Error", "application/json", reflect.TypeFor[errorResponse]())
	}
	resource, _, _ := strings.Cut(op.path[1:], "/")
	huma.Register(s.api, huma.Operation{
		OperationID: op.id, Method: op.method, Path: op.path, Summary: op.summary, Tags: []string{strings.TrimPrefix(resource, "bulk_")},
		DefaultStatus: http.StatusOK, Responses: responses, MaxBodyBytes: max(op.maxBody, defaultMaxBody), BodyReadTimeout: transferTimeout,
		SkipValidateBody: op.checksItself, Middlewares: huma.Middlewares{limitBody},
	}, func(ctx context.Context, in *In) (*Out, error) {
		if op.method == http.MethodGet {
			ctx = context.WithValue(ctx, readOnlyKey{}, true)
		}
		if err := op.allow(ctx, s, in); err != nil {
			return nil, s.answerTo(err)
		}
		out, err := handle(ctx, in)
		if err != nil {
			return nil, s.answerTo(err)
		}
		return out, nil
	})
}

func (s *Server) response(description, contentType string, body reflect.Type) *huma.Response {
	schema := s.api.OpenAPI().Components.Schemas.Schema(body, true, "")
	return &huma.Response{Description: description, Content: map[string]*huma.MediaType{contentType: {Schema: schema}}}
}
