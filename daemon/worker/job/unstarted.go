package job

import (
	"errors"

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
	if reason, isPassing = c.folderProblem(); reason != "" {
		return reason, isPassing
	}
	return err.Error(), mayPass(err)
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
