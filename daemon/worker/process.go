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

	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/wire"
)

const (
	// killGrace is how long a job has between SIGTERM and SIGKILL.
	killGrace = 2 * time.Second
	// markerVariable finds a job's processes that have left both its group and its tree.
	markerVariable = "BELAY_ATTEMPT"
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
}

// exit is how a process ended.
type exit struct {
	// code is 128 + n after signal n.
	code   int
	signal syscall.Signal
	// stopped is why the worker ended it, if it did.
	stopped error
	usage   wire.Usage
}

// run waits for the process, and stops its whole tree when ctx ends.
func (p *process) run(ctx context.Context) (exit, error) {
	path, err := p.program()
	if err != nil {
		return exit{}, err
	}
	cmd := &exec.Cmd{
		Path: path, Args: p.argv, Dir: p.dir, Env: append(slices.Clip(p.env), markerVariable+"="+p.marker),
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
	treeEnded := make(chan struct{})
	keepRunning := context.AfterFunc(ctx, func() {
		defer close(treeEnded)
		p.stopTree(context.WithoutCancel(ctx), cmd.Process.Pid)
	})
	if err := cmd.Wait(); cmd.ProcessState == nil {
		return exit{}, err
	}
	result := exitOf(cmd.ProcessState, time.Since(began))
	if !keepRunning() {
		<-treeEnded
		result.stopped = context.Cause(ctx)
	} else if syscall.Kill(-cmd.Process.Pid, 0) == nil { // it left something running in the background
		p.stopTree(context.WithoutCancel(ctx), cmd.Process.Pid)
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
	result := exit{code: state.ExitCode()}
	if status, ok := state.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		result.code, result.signal = 128+int(status.Signal()), status.Signal()
	}
	result.usage.AvgCPUPercent = 100 * (state.UserTime() + state.SystemTime()).Seconds() / ran.Seconds()
	return result
}

// stopTree sends SIGTERM to everything that the process started, and SIGKILL to what outlasts killGrace.
func (p *process) stopTree(ctx context.Context, pid int) {
	// Members are remembered, since one that is orphaned can no longer be found by descent.
	known := map[int]uint64{}
	isMember := func(other proc.Process) bool {
		return other.Group == pid || known[other.PID] == other.Started || other.HasEnv(markerVariable+"="+p.marker)
	}
	members := proc.Trees(isMember)
	for _, member := range members {
		known[member.PID] = member.Started
		member.Signal(syscall.SIGTERM)
		member.Signal(syscall.SIGCONT)
	}
	for deadline := time.Now().Add(killGrace); slices.ContainsFunc(members, proc.Process.Alive) && time.Now().Before(deadline); {
		time.Sleep(5 * time.Millisecond)
	}
	_ = proc.KillTrees(ctx, isMember) // ctx has no end: a job is not over while a process of it lives
}
