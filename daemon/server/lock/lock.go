// Package lock gives a state folder to one daemon, of all the hosts that share it.
//
// A file lock is not enough, since a network file system may have none, or keep
// each host's to itself. So the owner is also recorded, with its host's name (owner.go).
// Start with Acquire in lock.go.
package lock

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk/client"
)

// ErrAlreadyRunning says that another daemon serves the state folder.
var ErrAlreadyRunning = errors.New("a daemon is already running")

// patience is how long to wait for a daemon that holds the lock but does not answer: it is starting or stopping.
const patience = 30 * time.Second

// Lock is the hold on a state folder.
type Lock struct {
	home config.Home
	file *os.File
	me   owner
	// isInherited is set if the last owner had not released the folder.
	isInherited bool
}

// Acquire makes this the only process with the folder's database, until it lets go or dies.
func Acquire(ctx context.Context, home config.Home) (*Lock, error) { return acquire(ctx, home, "") }

// TakeOver moves the folder to this host from one that the user vouches is dead.
func TakeOver(ctx context.Context, home config.Home, deadHost string) error {
	l, err := acquire(ctx, home, deadHost)
	if err != nil {
		return err
	}
	return l.Release()
}

func acquire(ctx context.Context, home config.Home, deadHost string) (*Lock, error) {
	me, err := self()
	if err != nil {
		return nil, err
	}
	file, err := os.OpenFile(home.Run("daemon.lock"), os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, err
	}
	l := &Lock{home: home, file: file, me: me}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for {
		if err := l.try(ctx, deadHost); err == nil {
			return l, nil
		} else if !errors.Is(err, errHeld) {
			return nil, errors.Join(err, file.Close())
		}
		select {
		case <-ctx.Done():
			return nil, errors.Join(fmt.Errorf("a daemon holds %s but does not answer", file.Name()), file.Close())
		case <-time.After(20 * time.Millisecond):
		}
	}
}

func (l *Lock) try(ctx context.Context, deadHost string) error {
	away, isAway := errors.AsType[*ElsewhereError](Elsewhere(l.home))
	if isAway && away.Host != deadHost {
		return away
	}
	err := syscall.Flock(int(l.file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	switch isHeld := errors.Is(err, syscall.EWOULDBLOCK); {
	case isAway && (isHeld || IsServed(ctx, l.home)):
		return fmt.Errorf("the daemon on %s still answers or holds its lock; stop it there, or if that host has just died, wait until the file server has noticed", away.Host)
	case isHeld:
		err = errHeld
	case err != nil && !config.LacksLocks(err):
		return fmt.Errorf("lock %s: %w", l.file.Name(), err)
	default:
		err = claim(ownerPath(l.home), l.me, func(old owner) error {
			if l.isInherited = true; isAway && old.host == deadHost {
				return nil
			}
			return old.yieldsTo(l.me)
		})
	}
	if errors.Is(err, errHeld) && IsServed(ctx, l.home) {
		return fmt.Errorf("%w for %s; `belay daemon stop` stops it", ErrAlreadyRunning, l.home)
	}
	return err
}

// IsServed reports whether a daemon listens on the state folder's socket.
func IsServed(ctx context.Context, home config.Home) bool {
	conn, err := client.DialSocket(ctx, home.Socket())
	return err == nil && conn.Close() == nil
}

// Elsewhere gives an *ElsewhereError if the folder is another host's, and else nil. It changes nothing.
func Elsewhere(home config.Home) error {
	recorded, err := readOwner(ownerPath(home))
	if host, _ := os.Hostname(); err != nil || recorded.host == host { // a daemon that starts reports what is wrong with either
		return nil
	}
	return &ElsewhereError{Host: recorded.host, PID: recorded.pid}
}

// IsLost reports whether the folder has been taken over. A record that cannot be read is no proof of that.
func (l *Lock) IsLost() bool {
	recorded, err := readOwner(ownerPath(l.home))
	if errors.Is(err, fs.ErrNotExist) {
		return errors.Is(claim(ownerPath(l.home), l.me, func(owner) error { return errHeld }), errHeld)
	}
	return err == nil && recorded != l.me
}

// Release frees the folder for any host.
func (l *Lock) Release() error {
	var err error
	if recorded, _ := readOwner(ownerPath(l.home)); recorded == l.me { // else it is not ours to remove
		err = os.Remove(ownerPath(l.home))
	}
	return errors.Join(err, l.file.Close())
}

// Reserve frees the folder for this host only, once this process has ended. It is for when work goes on that no other host could see.
func (l *Lock) Reserve() error { return l.file.Close() }

// Undo leaves the folder released or reserved, as it was found. It is for a holder that cannot tell whether work goes on.
func (l *Lock) Undo() error {
	if l.isInherited {
		return l.Reserve()
	}
	return l.Release()
}
