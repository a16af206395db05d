package worker

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/daemon/worker/job"
	"github.com/belay-hpc/belay/daemon/worker/site"
	"github.com/belay-hpc/belay/sdk/proc"
)

// A worker runs as two processes, so that whichever of them is killed, the other ends the jobs.
const (
	envSupervised = "BELAY_WORKER_SUPERVISED"
	// lifelineFD is a pipe that closes when the supervisor dies.
	lifelineFD = 3
)

// IsSupervised reports whether this process is the one that Supervise started.
func IsSupervised() bool { return os.Getenv(envSupervised) != "" }

// Supervise runs this program again as the worker proper, adopts every process that
// is orphaned below it, and kills them all when the worker ends. It returns the worker's exit code.
func Supervise(ctx context.Context) (int, error) {
	self := os.Getpid()
	isChild := func(p proc.Process) bool { return p.Parent == self }
	if children, err := os.ReadFile(fmt.Sprintf("/proc/%d/task/%[1]d/children", self)); (err != nil || len(children) > 0) && len(proc.Trees(isChild)) > 0 {
		return delegate()
	}
	if err := unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0); err != nil {
		return 0, fmt.Errorf("become a subreaper: %w", err)
	}
	lifeline, held, err := os.Pipe()
	if err != nil {
		return 0, err
	}
	defer held.Close()
	defer lifeline.Close()
	code, err := runAgain(&os.ProcAttr{Env: append(os.Environ(), envSupervised+"=1"), Files: []*os.File{nil, os.Stdout, os.Stderr, lifeline}})
	return code, errors.Join(err, proc.KillTrees(context.WithoutCancel(ctx), isChild))
}

// delegate leaves supervising to a process with no children. After `helper & exec belay worker`
// this one has some, and could not tell what they leave behind from what jobs do.
func delegate() (int, error) {
	runtime.LockOSThread() // the signal comes when the thread ends
	defer runtime.UnlockOSThread()
	return runAgain(&os.ProcAttr{Files: []*os.File{nil, os.Stdout, os.Stderr}, Sys: &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}})
}

// runAgain runs this program with the same arguments, passes signals on to it, and returns its exit code.
func runAgain(attributes *os.ProcAttr) (int, error) {
	binary, err := os.Executable()
	if err != nil {
		return 0, err
	}
	signals := make(chan os.Signal, 8)
	signal.Notify(signals, append(site.WarningSignals(), syscall.SIGTERM, syscall.SIGINT)...)
	if !signal.Ignored(syscall.SIGHUP) {
		signal.Notify(signals, syscall.SIGHUP)
	}
	defer close(signals)
	defer signal.Stop(signals)
	child, err := os.StartProcess(binary, os.Args, attributes)
	if err != nil {
		return 0, err
	}
	go func() {
		for received := range signals {
			_ = child.Signal(received) // it may have ended
			_ = child.Signal(syscall.SIGCONT)
		}
	}()
	return reapUntil(child.Pid)
}

func reapUntil(pid int) (int, error) {
	for {
		var status syscall.WaitStatus
		switch reaped, err := syscall.Wait4(-1, &status, 0, nil); {
		case errors.Is(err, syscall.EINTR):
		case err != nil:
			return 0, os.NewSyscallError("wait4", err)
		case reaped == pid && status.Signaled():
			return 128 + int(status.Signal()), nil
		case reaped == pid:
			return status.ExitStatus(), nil
		}
	}
}

// WithSupervisor is for the worker proper. It returns a context that ends when the supervisor dies.
func WithSupervisor(ctx context.Context) (context.Context, context.CancelFunc) {
	job.WatchOrphans(os.Getppid())
	syscall.CloseOnExec(lifelineFD)
	_ = syscall.SetNonblock(lifelineFD, true) // so that Close ends the read
	lifeline := os.NewFile(lifelineFD, "lifeline")
	ctx, cancel := context.WithCancel(ctx)
	go func() {
		_, _ = lifeline.Read(make([]byte, 1)) // nothing is ever written
		cancel()
	}()
	return ctx, func() { _ = lifeline.Close() }
}
