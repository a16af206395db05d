package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/server/lock"
	"github.com/belay-hpc/belay/sdk/client"
)

const (
	startTimeout = time.Minute
	startPoll    = 3 * time.Millisecond
)

var errNoDaemon = errors.New("no daemon is running")

// startError says that the daemon could not be started, which trying again will not mend.
type startError struct{ error }

func (e startError) Unwrap() error { return e.error }

// isRemote reports whether the user has named a daemon other than that of the state folder.
func (a *app) isRemote() bool { return a.url != "" || os.Getenv("TORC_API_URL") != "" }

// connect sets a.api. With start, every connection that finds no daemon starts
// one, so a command that waits carries on when the daemon is killed.
func (a *app) connect(start bool) (err error) {
	if address := cmp.Or(a.url, os.Getenv("TORC_API_URL")); address != "" {
		if a.api, err = client.New(address); err != nil {
			return badInputError{err}
		}
		introduce(a.api, address)
		return nil
	}
	home, err := config.FindHome()
	if err != nil {
		return err
	}
	a.api = client.Over(func(ctx context.Context) (net.Conn, error) {
		conn, err := client.DialSocket(ctx, home.Socket())
		if !errors.Is(err, syscall.ENOENT) && !errors.Is(err, syscall.ECONNREFUSED) {
			return conn, err
		}
		if err := lock.Elsewhere(home); err != nil {
			return nil, startError{err}
		}
		if !start {
			return nil, errNoDaemon
		}
		if conn, err = a.startDaemon(ctx, home); err != nil {
			return nil, startError{err}
		}
		return conn, nil
	})
	return nil
}

// startDaemon starts one in the background and connects to it. Of many commands at once, one does.
func (a *app) startDaemon(ctx context.Context, home config.Home) (net.Conn, error) {
	if _, err := a.config(); err != nil {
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
func (a *app) spawnDaemon(home config.Home) (<-chan error, error) {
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
	daemon := exec.Command(binary, "serve", "--exit-when-idle")
	if path := cmp.Or(a.configPath, os.Getenv("BELAY_CONFIG")); path != "" {
		if path, err = filepath.Abs(path); err != nil {
			return nil, err
		}
		daemon.Args = append(daemon.Args, "--config", path)
	}
	// A job that starts a daemon must not be taken for its owner, and have it killed when it ends.
	daemon.Env = append(slices.DeleteFunc(os.Environ(), func(pair string) bool {
		return strings.HasPrefix(pair, "BELAY_ALLOCATION=") || strings.HasPrefix(pair, "BELAY_ATTEMPT=")
	}), "BELAY_HOME="+string(home))
	daemon.Dir, daemon.Stdout, daemon.Stderr, daemon.SysProcAttr = "/", log, log, &syscall.SysProcAttr{Setsid: true}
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
		exited <- fmt.Errorf("the daemon could not start: %s", cmp.Or(strings.TrimPrefix(reason, "belay: "), "it wrote nothing to "+home.Log()+", whose disk may be full; `belay serve` shows why"))
	}()
	return exited, nil
}
