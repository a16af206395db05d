// Package systemd is the daemon's side of running as a service. It is all in systemd.go.
package systemd

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"syscall"
	"time"

	"github.com/coreos/go-systemd/v22/activation"
	"github.com/coreos/go-systemd/v22/daemon"
)

// What a service tells its manager.
const (
	Ready     = daemon.SdNotifyReady
	Reloading = daemon.SdNotifyReloading
	Stopping  = daemon.SdNotifyStopping
)

// Manager is the systemd that started this process. With none, it is the zero value and does nothing.
type Manager struct {
	// Socket is the owner's listener, if systemd opened it.
	Socket net.Listener
	// HasJournal is set if stderr goes to the journal.
	HasJournal bool

	address  string
	watchdog time.Duration
}

// Detect takes systemd's variables out of the environment, so that no plugin, worker or hook speaks for the service.
func Detect() (m Manager, err error) {
	var stderr syscall.Stat_t
	m.HasJournal = syscall.Fstat(syscall.Stderr, &stderr) == nil && os.Getenv("JOURNAL_STREAM") == fmt.Sprintf("%d:%d", stderr.Dev, stderr.Ino)
	m.address = os.Getenv("NOTIFY_SOCKET")
	if err := os.Unsetenv("NOTIFY_SOCKET"); err != nil {
		return m, err
	}
	if m.watchdog, err = daemon.SdWatchdogEnabled(true); err != nil {
		return m, err
	}
	listeners, err := activation.Listeners()
	if err != nil || len(listeners) == 0 {
		return m, err
	}
	// Whoever connects to this socket is the owner, so it must be one that the file system guards.
	socket, isUnix := listeners[0].(*net.UnixListener)
	if !isUnix || len(listeners) > 1 || socket.Addr().String()[0] == '@' {
		return m, errors.New("the socket unit must have one ListenStream, the path of a Unix socket; `belay service install` writes one")
	}
	m.Socket = socket
	return m, nil
}

// Notify tells the manager of a state. If that fails, the manager's own timeouts tell the admin.
func (m Manager) Notify(state string) {
	if m.address == "" {
		return
	}
	if conn, err := net.Dial("unixgram", m.address); err == nil {
		defer conn.Close()
		_ = conn.SetDeadline(time.Now().Add(time.Second))
		_, _ = conn.Write([]byte(state))
	}
}

// Feed keeps the watchdog quiet for as long as isHealthy says yes, until ctx ends.
func (m Manager) Feed(ctx context.Context, isHealthy func(context.Context) bool) {
	for m.watchdog > 0 {
		if isHealthy(ctx) {
			m.Notify(daemon.SdNotifyWatchdog)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(m.watchdog / 3):
		}
	}
}

// Journal takes slog's text lines, and gives them a priority in place of the time and level that the journal keeps itself.
type Journal struct{ io.Writer }

func (j Journal) Write(line []byte) (int, error) {
	_, rest, _ := bytes.Cut(line, []byte(" level="))
	level, message, _ := bytes.Cut(rest, []byte(" "))
	priority, known := map[string]string{"DEBUG": "<7>", "INFO": "<6>", "WARN": "<4>", "ERROR": "<3>"}[string(level)]
	if !known {
		return j.Writer.Write(line)
	}
	_, err := j.Writer.Write(append([]byte(priority), message...))
	return len(line), err
}
