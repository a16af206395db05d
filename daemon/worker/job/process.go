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

	"github.com/belay-hpc/belay/daemon/inherit"
	"github.com/belay-hpc/belay/daemon/spawn"
	"github.com/belay-hpc/belay/daemon/worker/meter"
)

// process is a command to run in a process group of its own.
type process struct {
	argv []string
	// env names each variable once, and holds the marker.
	env            []string
	dir, marker    string
	stdout, stderr *os.File
	// stdin holds a long command, note what the keeper of a step has to say, and receipt the shim's. Each may be nil.
	stdin, note, receipt *os.File
	// text is the command, before anything is put around it.
	text string
	// as, if set, is what it inherits from its submitter.
	as *inherit.Plan
	// turn is held by the caller of run.
	turn turn
	// watch, outputs and noticeFor are nil for a script, and outputs for a job that has none.
	outputs   func() []string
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
	// hadWriters is true if something that it piped into outlived it, and note says what it left that had to be stopped.
	hadWriters bool
	note       string
	interruption
}

// interruption is how a process with outputs was found when the worker stopped it, or what it left.
type interruption struct {
	// open are the files that were open for writing.
	open []string
	// hadNoHandler is set if the signal that asked it to save its work could only kill it.
	hadNoHandler bool
}

// close frees what was made for the process, whether it has run or not.
func (p *process) close() {
	_, _, _ = p.stdin.Close(), p.note.Close(), p.receipt.Close() // they are in memory, or nil
}

// run waits for the process and for what it piped into, and stops its whole tree when ctx ends.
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
	var result exit
	p.turn.aside(func() { result, err = p.wait(ctx, pid) })
	if result.ran = time.Since(began); result.stopped != nil {
		return result, err
	}
	if p.receipt != nil && result.code != 0 {
		if n, _ := p.receipt.ReadAt(make([]byte, 1), 0); n == 0 { // the end of the file is the answer
			return exit{}, passingError{fmt.Errorf("what gives it its submitter's context ended with code %d, as it does at the limit on processes", result.code)}
		}
	}
	if p.note != nil {
		result.note = p.stepNote()
	}
	if left := p.leftBehind(pid, result.ran); left != nil {
		p.turn.aside(func() { p.settle(ctx, left, &result) })
		result.ran = time.Since(began)
	}
	return result, err
}

func (p *process) wait(ctx context.Context, pid int) (exit, error) {
	treeEnded := make(chan struct{})
	var found interruption
	keepRunning := context.AfterFunc(ctx, func() {
		defer close(treeEnded)
		found = p.stop(ctx, newTree(pid, p.marker))
	})
	result, err := await(pid)
	if !keepRunning() {
		<-treeEnded
		result.stopped, result.interruption = context.Cause(ctx), found
	}
	return result, err
}

func (p *process) settle(ctx context.Context, left *tree, result *exit) {
	s := settling{hints: p.hints(), tree: left}
	if p.stderr != nil {
		s.log = p.stderr
	}
	if result.stopped = s.run(ctx); result.stopped != nil {
		result.interruption = p.stop(ctx, left)
		return
	}
	code, note := s.verdict(result.code)
	result.code, result.note, result.hadWriters = code, cmp.Or(result.note, note), s.hadWriters
	result.open = s.cutFiles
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
	argv, files := p.argv, []uintptr{cmp.Or(p.stdin, null).Fd(), cmp.Or(p.stdout, null).Fd(), cmp.Or(p.stderr, null).Fd()}
	if p.as != nil && p.as.Changes() {
		if p.receipt, err = scratchFile(""); err != nil {
			return 0, passingError{err}
		}
		path = "/proc/self/exe" // it is there even if belay has been replaced
		argv, files = append(p.as.PrefixWithReceipt(path, len(files)), argv...), append(files, p.receipt.Fd())
	}
	pid, err = syscall.ForkExec(path, argv, &syscall.ProcAttr{Dir: p.dir, Env: spawn.BypassProxy(p.env), Files: files, Sys: &syscall.SysProcAttr{Setpgid: true}})
	if err != nil {
		return 0, spawn.ExplainSize(&os.PathError{Op: "fork/exec", Path: path, Err: err}, p.argv, p.env)
	}
	return pid, nil
}

// await spends a thread on the wait while there is one to spare, since that wakes a little sooner.
func await(pid int) (result exit, err error) {
	var status syscall.WaitStatus
	select {
	case waitGate <- struct{}{}:
		for err = syscall.EINTR; errors.Is(err, syscall.EINTR); {
			_, err = syscall.Wait4(pid, &status, 0, &result.rusage)
		}
		waitGate.leave()
		err = os.NewSyscallError("wait4", err)
	default:
		status, err = spawn.Wait(pid, &result.rusage)
	}
	if result.code = status.ExitStatus(); status.Signaled() {
		result.code, result.signal = 128+int(status.Signal()), status.Signal()
	}
	return result, err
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

// stop ends everything that the process started, in the way that suits the reason why ctx has ended.
func (p *process) stop(ctx context.Context, t *tree) (found interruption) {
	why := context.Cause(ctx)
	if isOverMemory(why) {
		t.freeze() // it must not grow while the rest of it is looked for
	}
	var n notice
	isDue := false
	if p.noticeFor != nil {
		n, isDue = p.noticeFor(why)
	}
	if p.outputs != nil {
		members := t.members()
		for _, file := range writtenBy(members) {
			found.open = append(found.open, file.path)
		}
		found.hadNoHandler = isDue && diesOf(members, n.signal)
	}
	switch {
	case isDue:
		t.warn(context.WithoutCancel(ctx), n)
	case isOverMemory(why):
		t.kill()
	default:
		t.terminate()
	}
	return found
}
