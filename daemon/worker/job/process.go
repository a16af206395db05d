package job

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/daemon/worker/meter"
)

// process is a command to run in a process group of its own.
type process struct {
	argv []string
	// env names each variable once, and holds the marker.
	env            []string
	dir, marker    string
	stdout, stderr *os.File
	// watch and noticeFor are nil for a script.
	watch     *meter.Watch
	noticeFor func(why error) (notice, bool)
}

// exit is how a process ended.
type exit struct {
	// code is 128 + n after signal n.
	code   int
	signal syscall.Signal
	// stopped is why the worker ended it, if it did.
	stopped error
	ran     time.Duration
	rusage  syscall.Rusage
}

// run waits for the process, and stops its whole tree when ctx ends.
func (p *process) run(ctx context.Context) (exit, error) {
	began := time.Now()
	pid, err := p.start()
	if err != nil {
		if _, dirErr := os.Stat(p.dir); dirErr != nil {
			return exit{}, fmt.Errorf("its folder is not there: %w", dirErr)
		}
		return exit{}, err
	}
	if p.watch != nil {
		p.watch.Started(pid)
	}
	treeEnded := make(chan struct{})
	keepRunning := context.AfterFunc(ctx, func() {
		defer close(treeEnded)
		p.stop(ctx, pid, context.Cause(ctx))
	})
	result, err := await(pid)
	if result.ran = time.Since(began); !keepRunning() {
		<-treeEnded
		result.stopped = context.Cause(ctx)
	} else if syscall.Kill(-pid, 0) == nil { // it left something running in the background
		p.stop(ctx, pid, nil)
	}
	return result, err
}

var devNull = sync.OnceValues(func() (*os.File, error) { return os.OpenFile(os.DevNull, os.O_RDWR, 0) })

// start goes without os/exec, whose pidfd, /dev/null and sorting out of the environment add a few percent to a short job.
func (p *process) start() (pid int, err error) {
	path, err := p.program()
	if err != nil {
		return 0, err
	}
	null, err := devNull()
	if err != nil {
		return 0, err
	}
	pid, err = syscall.ForkExec(path, p.argv, &syscall.ProcAttr{
		Dir: p.dir, Env: p.env, Files: []uintptr{null.Fd(), cmp.Or(p.stdout, null).Fd(), cmp.Or(p.stderr, null).Fd()},
		Sys: &syscall.SysProcAttr{Setpgid: true},
	})
	if err != nil {
		return 0, &os.PathError{Op: "fork/exec", Path: path, Err: err}
	}
	return pid, nil
}

func await(pid int) (result exit, err error) {
	var status syscall.WaitStatus
	for err = syscall.EINTR; errors.Is(err, syscall.EINTR); {
		_, err = syscall.Wait4(pid, &status, 0, &result.rusage)
	}
	if result.code = status.ExitStatus(); status.Signaled() {
		result.code, result.signal = 128+int(status.Signal()), status.Signal()
	}
	return result, os.NewSyscallError("wait4", err)
}

// program finds argv[0] on the job's PATH, which is not the worker's.
func (p *process) program() (string, error) {
	name := p.argv[0]
	if strings.Contains(name, "/") {
		return name, nil
	}
	search := "/usr/local/bin:/usr/bin:/bin"
	for _, pair := range p.env {
		if value, ok := strings.CutPrefix(pair, "PATH="); ok {
			search = value
		}
	}
	for _, dir := range filepath.SplitList(search) {
		if !filepath.IsAbs(dir) {
			dir = filepath.Join(p.dir, dir)
		}
		if path, err := exec.LookPath(filepath.Join(dir, name)); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("%s is not on its PATH", name)
}

// stop ends everything that the process started, in the way that suits the reason.
func (p *process) stop(ctx context.Context, pid int, why error) {
	ctx, t := context.WithoutCancel(ctx), newTree(pid, p.marker)
	if p.noticeFor != nil {
		if n, isDue := p.noticeFor(why); isDue {
			t.warn(ctx, n)
			return
		}
	}
	if isOverMemory(why) {
		_ = syscall.Kill(-pid, syscall.SIGSTOP) // it must not grow while the rest of it is looked for
		t.kill(ctx)
		return
	}
	t.terminate(ctx)
}
