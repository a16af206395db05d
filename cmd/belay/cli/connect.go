package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/inherit"
	"github.com/belay-hpc/belay/daemon/server/lock"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

const (
	startTimeout = time.Minute
	startPoll    = 3 * time.Millisecond
)

// ErrNoDaemon is what a call fails with if none runs, and none was to be started.
var ErrNoDaemon = errors.New("no daemon is running")

// startError says that the daemon could not be started, which trying again will not mend.
type startError struct{ error }

func (e startError) Unwrap() error { return e.error }

// IsStartError reports whether a call failed because the daemon could not be started.
func IsStartError(err error) bool { return errors.As(err, new(startError)) }

// NamedURL is the address that the user gave for a daemon, if any.
func (a *App) NamedURL() string { return cmp.Or(a.URL, os.Getenv("TORC_API_URL")) }

// IsRemote reports whether the user has named a daemon other than that of the state folder.
func (a *App) IsRemote() bool { return a.NamedURL() != "" }

// Connect sets a.API. With start, every connection that finds no daemon starts
// one, so a command that waits carries on when the daemon is killed.
func (a *App) Connect(start bool) (err error) {
	if address := a.NamedURL(); address != "" {
		if a.API, err = client.New(address); err != nil {
			return AsBadInput(err)
		}
		introduce(a.API, address)
		a.watchVersion(start)
		return nil
	}
	home, err := config.FindHome()
	if err != nil {
		return err
	}
	a.API = client.Over(func(ctx context.Context) (net.Conn, error) {
		conn, err := client.DialSocket(ctx, home.Socket())
		if !errors.Is(err, syscall.ENOENT) && !errors.Is(err, syscall.ECONNREFUSED) {
			return conn, err
		}
		if err := lock.Elsewhere(home); err != nil {
			return nil, startError{err}
		}
		if !start {
			return nil, ErrNoDaemon
		}
		if conn, err = a.startDaemon(ctx, home); err != nil {
			return nil, startError{err}
		}
		return conn, nil
	})
	if start {
		a.API.Transport = repeatReads{a.API.Transport}
	}
	a.watchVersion(start)
	return nil
}

// startDaemon starts one in the background and connects to it. Of many commands at once, one does.
func (a *App) startDaemon(ctx context.Context, home config.Home) (net.Conn, error) {
	if _, err := a.Config(); err != nil {
		return nil, err
	}
	if err := home.Prepare(); err != nil {
		return nil, err
	}
	turn, err := os.OpenFile(home.Run("start.lock"), os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, err
	}
	defer turn.Close()
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	var exited <-chan error
	for {
		// Whoever held the lock before may have started one, so it dials in between.
		isOurTurn := exited == nil && !errors.Is(syscall.Flock(int(turn.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK)
		if conn, err := client.DialSocket(ctx, home.Socket()); err == nil {
			return conn, nil
		}
		if isOurTurn {
			if exited, err = a.spawnDaemon(home); err != nil {
				return nil, err
			}
		}
		select {
		case reason := <-exited:
			if conn, err := client.DialSocket(ctx, home.Socket()); err == nil {
				return conn, nil
			}
			if reason != nil {
				return nil, reason
			}
			exited = nil
		case <-ctx.Done():
			return nil, fmt.Errorf("the daemon did not answer in time; see %s", home.Log())
		case <-time.After(startPoll):
		}
	}
}

// spawnDaemon starts `belay serve`. If that exits, the channel gets what it logged, or nil if it was killed.
func (a *App) spawnDaemon(home config.Home) (<-chan error, error) {
	binary, err := os.Executable()
	if err != nil {
		return nil, err
	}
	log, err := os.OpenFile(home.Log(), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	logStart, err := log.Seek(0, io.SeekEnd)
	if err != nil {
		return nil, err
	}
	daemon, isTakenUp, err := a.daemonCommand(binary, home)
	if err != nil {
		return nil, err
	}
	daemon.Dir, daemon.Stdout, daemon.Stderr, daemon.SysProcAttr = "/", log, log, &syscall.SysProcAttr{Setsid: true}
	inherit.SealFiles()
	if err := daemon.Start(); err != nil {
		return nil, err
	}
	exited := make(chan error, 1)
	go func() {
		if daemon.Wait() == nil || !daemon.ProcessState.Exited() {
			exited <- nil
			return
		}
		text, _ := os.ReadFile(home.Log()) // without it the path will have to do
		reason := strings.TrimSpace(string(text[min(logStart, int64(len(text))):]))
		if isTakenUp && daemon.ProcessState.ExitCode() == 2 {
			reason += "; it has the settings of the last `belay daemon start`, and `belay daemon stop` forgets them"
		}
		exited <- fmt.Errorf("the daemon could not start: %s", cmp.Or(strings.TrimPrefix(reason, "belay: "), "it wrote nothing to "+home.Log()+", whose disk may be full; `belay serve` shows why"))
	}()
	return exited, nil
}

// introduce has a client of a shared daemon name its user, and give the password from the environment if the URL has none.
func introduce(c *client.Client, address string) {
	base, err := url.Parse(address)
	if err != nil || base.Scheme != "https" {
		return
	}
	user := cmp.Or(base.User.Username(), auth.OwnerName())
	c.Header.Set(wire.RemoteUserHeader, user)
	if password := cmp.Or(os.Getenv(wire.EnvPassword), os.Getenv(wire.EnvTorcPassword)); password != "" && c.Header.Get("Authorization") == "" {
		(&http.Request{Header: c.Header}).SetBasicAuth(user, password)
	}
}

// OwnHome prepares the state folder for a command that works on it and not through a daemon.
func (a *App) OwnHome() (config.Home, error) {
	if a.IsRemote() {
		return "", BadInput("this works on the state folder, and --url or TORC_API_URL names another daemon; run it on that daemon's host without them")
	}
	home, err := config.FindHome()
	if err != nil {
		return "", err
	}
	return home, home.Prepare()
}
