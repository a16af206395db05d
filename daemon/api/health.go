package api

import (
	"context"
	"net/http"
	"reflect"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/belay-hpc/belay/sdk/wire"
)

const probeTimeout = 5 * time.Second

type metricsOutput struct {
	ContentType string `header:"Content-Type"`
	Body        []byte
}

func init() { resources = append(resources, (*Server).healthOperations) }

func (s *Server) healthOperations() {
	register(s, operation[noInput]{
		id: "get_health", method: http.MethodGet, path: "/healthz", allow: anyCaller[noInput], summary: "Check that the database's writer answers",
	}, func(ctx context.Context, _ *noInput) (*wire.Ping, error) { return probe(ctx, s.DB.Ping) })
	register(s, operation[noInput]{
		id: "get_readiness", method: http.MethodGet, path: "/readyz", allow: anyCaller[noInput], summary: "Check that writes reach the disk",
	}, func(ctx context.Context, _ *noInput) (*wire.Ping, error) { return probe(ctx, s.DB.Touch) })
	registerOutput(s, operation[noInput]{
		id: "get_metrics", method: http.MethodGet, path: "/metrics", allow: adminOnly[noInput], summary: "Read the metrics, for Prometheus",
	}, map[string]*huma.Response{"200": s.response("Prometheus's text format.", "text/plain", reflect.TypeFor[string]())},
		func(ctx context.Context, _ *noInput) (*metricsOutput, error) {
			text, err := s.Metrics.Scrape(ctx)
			return &metricsOutput{ContentType: "text/plain; version=0.0.4; charset=utf-8", Body: text}, err
		})
}

func probe(ctx context.Context, check func(context.Context) error) (*wire.Ping, error) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	if err := check(ctx); err != nil {
		return nil, failure(http.StatusServiceUnavailable, err.Error())
	}
	return &wire.Ping{Status: "ok"}, nil
}

// serveProbes answers at the top too, where monitors look by default.
func serveProbes(mux *http.ServeMux) {
	for _, path := range []string{"/healthz", "/readyz", "/metrics"} {
		mux.HandleFunc("GET "+path, func(w http.ResponseWriter, r *http.Request) {
			r = r.Clone(r.Context())
			r.URL.Path, r.URL.RawPath = wire.BasePath+path, ""
			mux.ServeHTTP(w, r)
		})
	}
}
