package job

import (
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/daemon/worker/meter"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Why an attempt is stopped.
var (
	ErrDisowned = errors.New("the daemon took the job back")
	ErrShutdown = errors.New("its worker was told to stop")
	ErrWalltime = errors.New("its allocation's time was running out")
	ErrWarned   = errors.New("the scheduler warned that its allocation was ending")
)

var errTimeout = errors.New("it ran for its whole timeout")

// overMemoryError stops a job that was seen above its memory.
type overMemoryError struct{ used, limit workflow.Memory }

func (e overMemoryError) Error() string {
	return fmt.Sprintf("it used %s of memory, above its %s", e.used.Human(), e.limit.Human())
}

func isOverMemory(err error) bool {
	_, is := errors.AsType[overMemoryError](err)
	return is
}

const (
	// A scheduler's SIGTERM can reach a job before its worker, and the job may answer with any code. So the end
	// of one that saves its work is held back a little, and that of one that was only seen to handle the signal less.
	holdCheckpointing, holdCatching = time.Second, 250 * time.Millisecond
)

// awaitShutdown returns ErrShutdown if the worker is told to stop just after a job that may have been told too.
func (a *Attempt) awaitShutdown(ctx context.Context, catchesTerm bool) error {
	hold := holdCatching
	if a.SupportsTermination {
		hold = holdCheckpointing
	} else if !catchesTerm || !a.runner.place.InBatchJob() {
		return nil
	}
	a.turn.aside(func() {
		select {
		case <-ctx.Done():
		case <-time.After(hold):
		}
	})
	if cause := context.Cause(ctx); errors.Is(cause, ErrShutdown) {
		return cause
	}
	return nil
}

// judge gives the cause of an exit. If the worker stopped the job, its exit code says nothing.
func (a *Attempt) judge(exit exit, oom meter.OOM) wire.Report {
	switch {
	case exit.stopped != nil:
		return a.judgeStopped(exit.stopped)
	case oom == meter.OwnUse:
		return wire.Report{Cause: workflow.CauseOOM, Detail: "the kernel killed it for lack of memory"}
	case oom == meter.Bystander:
		return wire.Report{Cause: workflow.CauseWorkerLost, Detail: "the kernel killed it for lack of memory, which another job had used up"}
	case exit.code != 0:
		report := wire.Report{Cause: workflow.CauseExit, ExitCode: exit.code}
		// A shell passes on its child's signal as 128 + n.
		report.Suspect = exit.code == 128+int(syscall.SIGTERM) || exit.code == 128+int(syscall.SIGKILL)
		if exit.signal != 0 {
			report.Detail = "killed by " + unix.SignalName(exit.signal)
		} else if exit.code == 128+int(syscall.SIGPIPE) && workflow.Or(a.Strict, false) {
			report.Detail = "a pipe's reader, such as head, left early, which strict counts as a failure; give the job strict: false"
		}
		return report
	}
	return wire.Report{Cause: workflow.CauseOK}
}

func (a *Attempt) judgeStopped(why error) wire.Report {
	report := wire.Report{Detail: why.Error()}
	switch {
	case errors.Is(why, errTimeout):
		report.Cause, report.Detail = workflow.CauseTimeout, "it ran for its timeout of "+a.Timeout.Human()
	case errors.Is(why, ErrDisowned):
		report.Cause = workflow.CauseCanceled
	case isOverMemory(why):
		report.Cause = workflow.CauseOOM
	case errors.Is(why, ErrWalltime):
		report.Cause = workflow.CauseWalltime
	case errors.Is(why, ErrWarned): // the same warning may announce a preemption
		report.Cause, report.Suspect = workflow.CauseWalltime, true
	default:
		report.Cause, report.Suspect = workflow.CauseWorkerLost, true
	}
	return report
}

func joinDetails(first, second string) string {
	if first == "" || second == "" {
		return first + second
	}
	return first + "; " + second
}
