package worker

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/daemon/worker/meter"
)

var shell = sync.OnceValue(func() string {
	for _, name := range []string{"bash", "/bin/bash", "sh"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	return "/bin/sh"
})

func shellCommand(line string) []string { return []string{shell(), "-c", line} }

// process is a command to run in a process group of its own.
type process struct {
	argv, env      []string
	dir, marker    string
	stdout, stderr *os.File
	// watch and noticeFor are nil for a chore.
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
	path, err := p.program()
	if err != nil {
		return exit{}, err
	}
	cmd := &exec.Cmd{
		Path: path, Args: p.argv, Dir: p.dir, Env: append(slices.Clip(p.env), meter.MarkerVariable+"="+p.marker),
		SysProcAttr: &syscall.SysProcAttr{Setpgid: true},
	}
	if p.stdout != nil {
		cmd.Stdout = p.stdout
	}
	if p.stderr != nil {
		cmd.Stderr = p.stderr
	}
	began := time.Now()
	if err := cmd.Start(); err != nil {
		if _, dirErr := os.Stat(p.dir); dirErr != nil {
			return exit{}, fmt.Errorf("its folder is not there: %w", dirErr)
		}
		return exit{}, err
	}
	if p.watch != nil {
		p.watch.Started(cmd.Process.Pid)
	}
	treeEnded := make(chan struct{})
	keepRunning := context.AfterFunc(ctx, func() {
		defer close(treeEnded)
		p.stop(ctx, cmd.Process.Pid, context.Cause(ctx))
	})
	if err := cmd.Wait(); cmd.ProcessState == nil {
		return exit{}, err
	}
	result := exitOf(cmd.ProcessState, time.Since(began))
	if !keepRunning() {
		<-treeEnded
		result.stopped = context.Cause(ctx)
	} else if syscall.Kill(-cmd.Process.Pid, 0) == nil { // it left something running in the background
		p.stop(ctx, cmd.Process.Pid, nil)
	}
	return result, nil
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

func exitOf(state *os.ProcessState, ran time.Duration) exit {
	result := exit{code: state.ExitCode(), ran: ran, rusage: *state.SysUsage().(*syscall.Rusage)}
	if status, ok := state.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		result.code, result.signal = 128+int(status.Signal()), status.Signal()
	}
	return result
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
