package e2e

import (
	"database/sql"
	"errors"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/sdk/wire"
)

// manager hears what a service tells systemd.
type manager struct {
	t    *testing.T
	conn net.PacketConn
}

// next gives "" if nothing comes in time.
func (m manager) next(patience time.Duration) string {
	message := make([]byte, 100)
	noError(m.t, m.conn.SetDeadline(time.Now().Add(patience)))
	n, _, err := m.conn.ReadFrom(message)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return ""
	}
	noError(m.t, err)
	return string(message[:n])
}

func (m manager) await(state string) {
	m.t.Helper()
	for deadline := time.Now().Add(belaytest.Patience); m.next(time.Until(deadline)) != state; {
		if time.Now().After(deadline) {
			m.t.Fatalf("the service never said %s", state)
		}
	}
}

// activated starts a daemon with the first connection to its socket, with its stderr passing for the journal.
func activated(t *testing.T, s *belaytest.Site, notify string) *exec.Cmd {
	noError(t, s.Home().Prepare())
	noError(t, os.RemoveAll(s.Home().Socket()))
	args := []string{"--listen", s.Home().Socket(), "--setenv=NOTIFY_SOCKET=" + notify, "--setenv=WATCHDOG_USEC=150000"}
	for _, pair := range s.Env {
		args = append(args, "--setenv="+pair)
	}
	cmd := exec.CommandContext(t.Context(), "systemd-socket-activate", append(args,
		"sh", "-c", `JOURNAL_STREAM=$(stat -c %d:%i journal) exec "$0" serve`, belaytest.Binary())...)
	cmd.Dir = s.Dir
	startLogged(t, s, "journal", cmd)
	awaitTextAt(s, "journal", "Listening on")
	return cmd
}

func TestUnderSystemd(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("systemd-socket-activate"); err != nil {
		t.Skip(err)
	}
	s := belaytest.New(t)
	notify := filepath.Join(s.Dir, "notify")
	conn, err := net.ListenPacket("unixgram", notify)
	noError(t, err)
	defer conn.Close()
	m, service := manager{t, conn}, activated(t, s, notify)
	if pid := belaytest.JSON[wire.Daemon](s, "daemon", "status").PID; pid != service.Process.Pid {
		t.Fatalf("the daemon is %d, and the service %d", pid, service.Process.Pid)
	}
	m.await("READY=1")
	m.await("WATCHDOG=1")
	if journal := textAt(s, "journal"); !strings.Contains(journal, "\n<6>msg=serving ") {
		t.Errorf("the journal is:\n%s", journal)
	}

	// While the writer is stuck, the watchdog goes hungry.
	db, err := sql.Open("sqlite", s.Home().Database()+"?_txlock=immediate&_pragma=busy_timeout(60000)")
	noError(t, err)
	tx, err := db.Begin()
	noError(t, err)
	s.Await("ten feedings are missed", func() bool { return m.next(500*time.Millisecond) == "" })
	if fed := m.next(500 * time.Millisecond); fed != "" && m.next(500*time.Millisecond) != "" { // one may have been on its way
		t.Error("the watchdog is fed again")
	}
	noError(t, errors.Join(tx.Rollback(), db.Close()))
	m.await("WATCHDOG=1")

	noError(t, service.Process.Signal(syscall.SIGHUP))
	m.await("RELOADING=1")
	m.await("READY=1")

	// With KillMode=process, a restart is a SIGTERM for the daemon alone.
	s.Write("held.yaml", heldPair)
	s.Run("submit", "held.yaml")
	awaitTextAt(s, "ran", "first")
	if leak := regexp.MustCompile(`NOTIFY_SOCKET|WATCHDOG_|LISTEN_FDS`).FindString(textAt(s, "env")); leak != "" {
		t.Errorf("a job has %s", leak)
	}
	for m.next(time.Millisecond) != "" { // the socket's queue is short
		continue
	}
	noError(t, service.Process.Signal(syscall.SIGTERM))
	m.await("STOPPING=1")
	noError(t, service.Wait())
	service = activated(t, s, "")
	s.Write("release", "")
	wantPairRanOnce(s)
	s.Run("daemon", "stop")
	noError(t, service.Wait())
}
