package worker

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"strconv"
	"time"

	"github.com/belay-hpc/belay/sdk/loopback"
	"github.com/belay-hpc/belay/sdk/wire"
)

// proxy is a workflow's $TORC_API_URL. It lets the worker's own user reach that one workflow with no credentials.
type proxy struct {
	url    string
	server *http.Server
}

func (w *worker) startProxy(ctx context.Context, workflowID int64) (*proxy, error) {
	daemon, err := url.Parse(w.Client.BaseURL)
	if err != nil {
		return nil, err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp4", "127.0.0.1:0")
	if err != nil {
		return nil, fmt.Errorf("open the job's API address: %w", err)
	}
	forward := &httputil.ReverseProxy{Transport: w.Client.Transport, FlushInterval: -1, Rewrite: func(r *httputil.ProxyRequest) {
		r.Out.URL.Scheme, r.Out.URL.Host, r.Out.Host = daemon.Scheme, daemon.Host, daemon.Host
		r.Out.Header.Del("Authorization")
		r.Out.Header.Del("Origin")
		for name, values := range w.Client.Header {
			r.Out.Header[name] = values
		}
		r.Out.Header.Set(wire.ScopeHeader, strconv.FormatInt(workflowID, 10))
	}}
	server := &http.Server{ConnContext: loopback.ConnContext, ReadHeaderTimeout: 10 * time.Second}
	server.Handler = http.HandlerFunc(func(response http.ResponseWriter, request *http.Request) {
		if err := loopback.Check(request); err != nil {
			http.Error(response, err.Error(), http.StatusForbidden)
			return
		}
		w.catchUp(ctx, request.Context()) // a job from the queue must find itself running
		forward.ServeHTTP(response, request)
	})
	w.tasks.Go(func() { _ = server.Serve(listener) }) // it returns when it is closed
	return &proxy{url: "http://" + listener.Addr().String() + wire.BasePath, server: server}, nil
}
