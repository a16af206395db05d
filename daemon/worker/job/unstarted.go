package job

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/daemon/spawn"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// codeCannotStart is the shell's code for a command that could not be run.
const codeCannotStart = 127

// passingError marks a cause that is never the job's, whatever the system calls it.
type passingError struct{ error }

func (e passingError) Unwrap() error { return e.error }

func mayPass(err error) bool {
	_, is := errors.AsType[passingError](err)
	return is || spawn.MayPass(err)
}

// judgeUnstarted gives a job that never began back, unless it never could.
func (a *Attempt) judgeUnstarted(err error) wire.Report {
	reason, isPassing := a.Workflow.explain(err)
	if isPassing { // to a daemon that knows nothing of NotStarted, it is a loss
		return wire.Report{Cause: workflow.CauseWorkerLost, NotStarted: true, Detail: reason}
	}
	return wire.Report{Cause: workflow.CauseExit, ExitCode: codeCannotStart, Detail: "it could not be started: " + reason}
}

// explain gives the reason why a process of the workflow did not start, and whether to try again later.
func (c *Context) explain(err error) (reason string, isPassing bool) {
	if c == nil {
		return err.Error(), true
	}
	dirErr := unix.Access(c.Dir, unix.X_OK)
	switch {
	case dirErr == nil:
		c.goneSince.Store(nil)
		return err.Error(), mayPass(err)
	case !errors.Is(dirErr, fs.ErrNotExist):
		return fmt.Sprintf("cannot enter its folder %s: %v", c.Dir, dirErr), true
	case !wasRemoved(c.Dir):
		return fmt.Sprintf("its folder is not there: %s; its file system may be away", c.Dir), true
	}
	c.goneSince.CompareAndSwap(nil, new(time.Now()))
	since := c.goneSince.Load()
	return c.describeMove(), since == nil || time.Since(*since) < spawn.GoneLimit
}

func (c *Context) describeMove() string {
	return fmt.Sprintf("its folder is not there: %s has been moved or removed; put it back, or when the workflow has failed move it with `belay run %d --here`, and recover it", c.Dir, c.WorkflowID)
}

// wasRemoved reports whether a missing folder's own is there and in use. With a file system that is not mounted, it is missing or empty.
func wasRemoved(dir string) bool {
	parent, err := os.Open(filepath.Dir(dir))
	if err != nil {
		return false
	}
	defer parent.Close()
	var system unix.Statfs_t
	names, _ := parent.Readdirnames(1) // an error leaves none
	return len(names) > 0 && unix.Statfs(parent.Name(), &system) == nil && system.Type != unix.AUTOFS_SUPER_MAGIC
}

// StalledError says that a command of a script could not be started, for a reason that may pass.
type StalledError struct {
	Reason string
	// Left holds that command and those after it.
	Left []string
}

func (e *StalledError) Error() string { return e.Reason }

func (c *Context) scriptError(err error, left []string) error {
	reason, isPassing := c.explain(err)
	if isPassing {
		return &StalledError{reason, left}
	}
	return errors.New(reason)
}
