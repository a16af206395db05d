package daemon

import (
	"context"
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk/client"
)

// ErrAlreadyRunning says that another daemon serves the state folder.
var ErrAlreadyRunning = errors.New("a daemon is already running")

// lockPatience is how long to wait for a daemon that holds the lock but does not answer: it is starting or stopping.
const lockPatience = 30 * time.Second

// acquireLock makes this the only daemon of the folder until the file is closed or the process dies.
func acquireLock(ctx context.Context, home config.Home) (*os.File, error) {
	file, err := os.OpenFile(home.Run("daemon.lock"), os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, lockPatience)
	defer cancel()
	for {
		err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
		if err == nil {
			return file, nil
		}
		if !errors.Is(err, syscall.EWOULDBLOCK) {
			return nil, errors.Join(fmt.Errorf("lock %s: %w", file.Name(), err), file.Close())
		}
		if conn, err := client.DialSocket(ctx, home.Socket()); err == nil {
			return nil, errors.Join(fmt.Errorf("%w for %s; `belay daemon stop` stops it", ErrAlreadyRunning, home), conn.Close(), file.Close())
		}
		select {
		case <-ctx.Done():
			return nil, errors.Join(fmt.Errorf("a daemon holds %s but does not answer", file.Name()), file.Close())
		case <-time.After(20 * time.Millisecond):
		}
	}
}
