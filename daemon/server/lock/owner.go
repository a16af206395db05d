package lock

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk/proc"
)

// owner is the process that has a state folder. It is recorded as the target of a symbolic link,
// which is made atomically on any file system, needs no locks, and takes no room on a full disk.
type owner struct {
	pid     int
	started uint64
	boot    string
	host    string
}

func ownerPath(home config.Home) string { return home.Run("daemon.owner") }

func self() (owner, error) {
	host, err := os.Hostname()
	process, _ := proc.Find(os.Getpid()) // without /proc, every owner passes for dead, and the file lock decides
	return owner{pid: os.Getpid(), started: process.Started, boot: fmt.Sprintf("b%.8s", proc.BootID()), host: host}, err
}

func (o owner) String() string { return fmt.Sprintf("%d %d %s %s", o.pid, o.started, o.boot, o.host) }

func readOwner(path string) (o owner, err error) {
	text, err := os.Readlink(path)
	if err != nil {
		return o, err
	}
	if _, err := fmt.Sscan(text, &o.pid, &o.started, &o.boot); err != nil || strings.Count(text, " ") < 3 {
		return o, fmt.Errorf("%s does not name a daemon; delete it if none runs on any host", path)
	}
	o.host = strings.SplitN(text, " ", 4)[3]
	return o, nil
}

// errHeld says that a live process of this host has the folder.
var errHeld = errors.New("held")

// ElsewhereError says that the state folder belongs to a daemon on another host.
type ElsewhereError struct {
	Host string
	PID  int
}

func (e *ElsewhereError) Error() string {
	return fmt.Sprintf("this state folder's daemon is on %s (pid %d), or has left jobs running there; run belay on that host, as in `ssh %[1]s belay daemon status`. "+
		"If %[1]s is down for good, `belay daemon takeover %[1]s` moves the daemon here", e.Host, e.PID)
}

// yieldsTo gives nil only for an owner that is known to be dead. No host can know that of another's.
func (o owner) yieldsTo(me owner) error {
	switch {
	case o.host != me.host:
		return &ElsewhereError{Host: o.host, PID: o.pid}
	case o.boot == me.boot && (proc.Process{PID: o.pid, Started: o.started}).Alive():
		return errHeld
	}
	return nil
}

// claim records me at path, unless an owner is there that does not yield. The right to replace
// one is itself claimed, under another name, so that of many who find it dead only one succeeds it.
func claim(path string, me owner, yields func(owner) error) error {
	for {
		if err := os.Symlink(me.String(), path); !errors.Is(err, fs.ErrExist) {
			return err
		}
		old, err := readOwner(path)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err != nil || old == me { // NFS may report a link that it made as one that was there
			return err
		}
		if err := yields(old); err != nil {
			return err
		}
		next := path + "+"
		if err := claim(next, me, yields); err != nil {
			return err
		}
		if still, err := readOwner(path); err == nil && still == old {
			return os.Rename(next, path)
		}
		if err := os.Remove(next); err != nil {
			return err
		}
	}
}
