// Package server makes the daemon reachable. It knows nothing of what is served.
//
// Start with listeners.go, which opens the owner's listeners and serves them all. endpoints.go opens
// those that workers and other users need, certificate.go secures the HTTPS one, and reload.go says
// what a new configuration may change. lock/ gives the state folder to one daemon, and systemd/ runs
// it as a service.
package server

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/loopback"
	"github.com/belay-hpc/belay/sdk/wire"
)

const (
	shutdownGrace    = 5 * time.Second
	loopbackPortFile = "loopback.port"
)

// Options are what the listeners are made with.
type Options struct {
	Home config.Home
	// Config gives the settings now in force.
	Config func() *config.Config
	// Handler gives what to serve on a kind of listener.
	Handler func(auth.Listener) http.Handler
	Log     *slog.Logger
}

// Listeners are all of a daemon's.
type Listeners struct {
	Options
	// ctx ends long polls and streams when the daemon stops.
	ctx context.Context

	loopbackURL, sharedURL string
	begun, inFlight        atomic.Int64

	opening sync.Mutex
	opened  map[sdk.Reach]Endpoint

	mu      sync.Mutex
	servers []*http.Server
	serving sync.WaitGroup
}

// New returns listeners of which none is open yet. Their requests end with ctx.
func New(ctx context.Context, options Options) *Listeners {
	return &Listeners{Options: options, ctx: ctx, opened: map[sdk.Reach]Endpoint{}}
}

// Open opens the owner's listeners. The socket is last, because it is the sign that the daemon is up.
// It is opened here unless systemd has done so.
// It answers nobody at the socket until ready has returned.
func (l *Listeners) Open(socket net.Listener, ready func()) error {
	listener, err := l.listenTCP("127.0.0.1", loopbackPortFile)
	if err != nil {
		return err
	}
	l.loopbackURL = "http://" + listener.Addr().String() + wire.BasePath
	l.serve(auth.LoopbackListener, listener)
	if socket == nil {
		if socket, err = l.listenSocket(l.Home.Socket()); err != nil {
			return err
		}
	}
	ready()
	l.serve(auth.SocketListener, socket)
	return nil
}

// HasServed reports whether any daemon has listened from the state folder.
func HasServed(home config.Home) bool {
	_, err := os.Stat(home.Run(loopbackPortFile))
	return err == nil
}

// LoopbackURL is the API's address on this host, once Open has got that far.
func (l *Listeners) LoopbackURL() string { return l.loopbackURL }

// Requests counts those that were ever begun, and those that are being served.
func (l *Listeners) Requests() (begun, inFlight int64) { return l.begun.Load(), l.inFlight.Load() }

// listenTCP takes the port of the last start if it can, so that whoever knew the address finds the daemon again.
func (l *Listeners) listenTCP(host, portFile string) (net.Listener, error) {
	var listen net.ListenConfig
	if port, err := os.ReadFile(l.Home.Run(portFile)); err == nil && len(port) > 0 {
		listener, err := listen.Listen(l.ctx, "tcp", net.JoinHostPort(host, string(port)))
		if err == nil {
			return listener, nil
		}
		l.Log.Warn("the last port is taken; choosing another", "error", err)
	}
	listener, err := listen.Listen(l.ctx, "tcp", net.JoinHostPort(host, "0"))
	if err != nil {
		return nil, err
	}
	port := strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
	if err := os.WriteFile(l.Home.Run(portFile), []byte(port), 0o600); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return listener, nil
}

func (l *Listeners) listenSocket(path string) (net.Listener, error) {
	// The lock shows that whoever made an old socket is dead.
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	listener, err := client.WithShortPath(path, func(short string) (*net.UnixListener, error) {
		return net.ListenUnix("unix", &net.UnixAddr{Name: short, Net: "unix"})
	})
	if err != nil {
		return nil, fmt.Errorf("listen on %s: %w", path, err)
	}
	listener.SetUnlinkOnClose(false) // a shortened name is no longer this socket's
	return listener, nil
}

func (l *Listeners) serve(kind auth.Listener, listener net.Listener) {
	handler := l.Handler(kind)
	server := &http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			l.begun.Add(1)
			l.inFlight.Add(1)
			defer l.inFlight.Add(-1)
			handler.ServeHTTP(w, r)
		}),
		BaseContext:       func(net.Listener) context.Context { return l.ctx },
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       5 * time.Minute,
		MaxHeaderBytes:    256 << 10,
		ErrorLog:          slog.NewLogLogger(l.Log.Handler(), slog.LevelDebug),
	}
	if kind == auth.LoopbackListener {
		server.ConnContext = loopback.ConnContext
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.servers = append(l.servers, server)
	l.serving.Go(func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			l.Log.Error("a listener has closed", "address", listener.Addr(), "error", err)
		}
	})
}

// Close gives the requests in flight a few seconds to end.
func (l *Listeners) Close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(l.ctx), shutdownGrace)
	defer cancel()
	for _, server := range l.servers {
		l.serving.Go(func() {
			if server.Shutdown(ctx) != nil {
				_ = server.Close() // the stragglers have had their time
			}
		})
	}
	l.serving.Wait()
}
