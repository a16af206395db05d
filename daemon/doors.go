package daemon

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
	"github.com/belay-hpc/belay/daemon/provision"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/loopback"
	"github.com/belay-hpc/belay/sdk/wire"
)

const (
	shutdownGrace    = 5 * time.Second
	loopbackPortFile = "loopback.port"
)

// doors are the daemon's listeners.
type doors struct {
	// ctx ends long polls and streams when the daemon stops.
	ctx      context.Context
	home     config.Home
	log      *slog.Logger
	handler  func(auth.Door) http.Handler
	settings func() *config.Config

	loopbackURL     string
	begun, inFlight atomic.Int64

	opening sync.Mutex
	opened  map[sdk.Reach]provision.Door

	mu      sync.Mutex
	servers []*http.Server
	serving sync.WaitGroup
}

func newDoors(ctx context.Context, home config.Home, log *slog.Logger, settings func() *config.Config, handler func(auth.Door) http.Handler) *doors {
	return &doors{ctx: ctx, home: home, log: log, settings: settings, handler: handler, opened: map[sdk.Reach]provision.Door{}}
}

// open opens the owner's doors. The socket is last, because it is the sign that the daemon is up.
// It is opened here unless systemd has done so.
// It answers nobody at the socket until ready has returned.
func (d *doors) open(socket net.Listener, ready func()) error {
	listener, err := d.listenTCP("127.0.0.1", loopbackPortFile)
	if err != nil {
		return err
	}
	d.loopbackURL = "http://" + listener.Addr().String() + wire.BasePath
	d.serve(auth.DoorLoopback, listener)
	if socket == nil {
		if socket, err = d.listenSocket(d.home.Socket()); err != nil {
			return err
		}
	}
	ready()
	d.serve(auth.DoorSocket, socket)
	return nil
}

// listenTCP takes the port of the last start if it can, so that whoever knew the address finds the daemon again.
func (d *doors) listenTCP(host, portFile string) (net.Listener, error) {
	var listen net.ListenConfig
	if port, err := os.ReadFile(d.home.Run(portFile)); err == nil && len(port) > 0 {
		listener, err := listen.Listen(d.ctx, "tcp", net.JoinHostPort(host, string(port)))
		if err == nil {
			return listener, nil
		}
		d.log.Warn("the last port is taken; choosing another", "error", err)
	}
	listener, err := listen.Listen(d.ctx, "tcp", net.JoinHostPort(host, "0"))
	if err != nil {
		return nil, err
	}
	port := strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
	if err := os.WriteFile(d.home.Run(portFile), []byte(port), 0o600); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return listener, nil
}

func (d *doors) listenSocket(path string) (net.Listener, error) {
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

func (d *doors) serve(door auth.Door, listener net.Listener) {
	handler := d.handler(door)
	server := &http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			d.begun.Add(1)
			d.inFlight.Add(1)
			defer d.inFlight.Add(-1)
			handler.ServeHTTP(w, r)
		}),
		BaseContext:       func(net.Listener) context.Context { return d.ctx },
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       5 * time.Minute,
		MaxHeaderBytes:    256 << 10,
		ErrorLog:          slog.NewLogLogger(d.log.Handler(), slog.LevelDebug),
	}
	if door == auth.DoorLoopback {
		server.ConnContext = loopback.ConnContext
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.servers = append(d.servers, server)
	d.serving.Go(func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			d.log.Error("a door has closed", "address", listener.Addr(), "error", err)
		}
	})
}

func (d *doors) close() {
	d.mu.Lock()
	defer d.mu.Unlock()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(d.ctx), shutdownGrace)
	defer cancel()
	for _, server := range d.servers {
		d.serving.Go(func() {
			if server.Shutdown(ctx) != nil {
				_ = server.Close() // the stragglers have had their time
			}
		})
	}
	d.serving.Wait()
}
