package job

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/daemon/worker/site"
	"github.com/belay-hpc/belay/sdk/proc"
)

const (
	// killGrace is how long a job has between SIGTERM and SIGKILL, unless it is given notice.
	killGrace = 2 * time.Second
	// longestPause is between two looks at processes that are not the worker's children.
	longestPause = 50 * time.Millisecond
)

// notice is a signal that asks a job to save its work, and the time that it gets for that.
type notice struct {
	signal syscall.Signal
	grace  time.Duration
	// toSteps, if it returns true, has sent the signal to the tasks of all the job's Slurm steps.
	toSteps func(context.Context, syscall.Signal) bool
}

// parseSignal reads SIGUSR1, usr1 or 10.
func parseSignal(text string) (syscall.Signal, error) {
	if number, err := strconv.Atoi(text); err == nil && number > 0 && number <= 64 {
		return syscall.Signal(number), nil
	}
	if signal := unix.SignalNum("SIG" + strings.TrimPrefix(strings.ToUpper(text), "SIG")); signal != 0 {
		return signal, nil
	}
	return 0, fmt.Errorf("execution_config names the signal %q, which does not exist; write one like SIGTERM or SIGUSR1", text)
}

// outlasts waits until the tree is empty, and reports whether the time ran out first.
func (t *tree) outlasts(members []proc.Process, deadline time.Time) bool {
	for pause := time.Millisecond; len(members) > 0; pause = min(2*pause, longestPause) {
		if time.Now().After(deadline) {
			return true
		}
		time.Sleep(pause)
		if countAlive(members) == 0 {
			members = t.members() // a handler may have started more
		}
	}
	return false
}

// wake sends a signal that even a stopped process acts on.
func wake(p proc.Process, signal syscall.Signal) {
	p.Signal(signal)
	p.Signal(syscall.SIGCONT)
}

// terminate sends SIGTERM, and SIGKILL to what outlasts killGrace.
func (t *tree) terminate() {
	members := t.members()
	each(members, func(member proc.Process) { wake(member, syscall.SIGTERM) })
	if t.outlasts(members, time.Now().Add(killGrace)) {
		t.kill()
	}
}

// warn gives notice, and kills what outlasts it. srun is passed over: it would answer SIGTERM by killing its tasks.
func (t *tree) warn(ctx context.Context, n notice) {
	deadline := time.Now().Add(n.grace)
	members := t.members()
	sruns, others := launchers(members)
	stepsKnow := len(sruns) > 0 && n.toSteps(ctx, n.signal)
	each(others, func(member proc.Process) {
		// What Slurm has told must not be told twice. The tasks of a step are not in the job's group.
		if !stepsKnow || member.Group == t.group {
			wake(member, n.signal)
		}
	})
	if t.outlasts(members, deadline) {
		t.kill()
	}
}

// kill ends the tree at once, but lets srun take down its tasks on other nodes first.
// It has no deadline: a job is not over while a process of it lives.
func (t *tree) kill() {
	sigkill := func(member proc.Process) { member.Signal(syscall.SIGKILL) }
	sruns, others := launchers(t.members())
	each(others, sigkill)
	each(sruns, func(srun proc.Process) { wake(srun, syscall.SIGTERM) })
	t.outlasts(sruns, time.Now().Add(killGrace))
	for members := t.members(); len(members) > 0; members = t.members() { // one can fork while it is hunted
		each(members, sigkill)
		time.Sleep(5 * time.Millisecond)
	}
}

func launchers(members []proc.Process) (sruns, others []proc.Process) {
	each(members, func(member proc.Process) {
		if site.IsLauncher(member) {
			sruns = append(sruns, member)
		} else {
			others = append(others, member)
		}
	})
	return sruns, others
}

// diesOf reports whether no process could act on a signal. The tasks behind an srun cannot be seen.
func diesOf(members []proc.Process, signal syscall.Signal) bool {
	sruns, others := launchers(members)
	dies := len(sruns) == 0 && len(others) > 0
	each(others, func(member proc.Process) {
		status := readStatus(member.PID)
		for _, field := range []string{"SigCgt", "SigBlk", "SigIgn"} {
			mask, _ := strconv.ParseUint(status[field], 16, 64) // one that has just ended has none
			dies = dies && mask&(1<<(signal-1)) == 0
		}
	})
	return dies
}
