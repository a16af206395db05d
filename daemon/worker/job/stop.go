package job

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/daemon/worker/site"
	"github.com/belay-hpc/belay/sdk/proc"
)

// killGrace is how long a job has between SIGTERM and SIGKILL, unless it is given notice.
const killGrace = 2 * time.Second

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

// tree is everything that one process started.
type tree struct {
	group  int
	marker string
	// known remembers members, since one that is orphaned can no longer be found by descent.
	known map[int]uint64
}

func newTree(group int, marker string) *tree {
	return &tree{group: group, marker: markerPair(marker), known: map[int]uint64{}}
}

func (t *tree) has(p proc.Process) bool {
	return p.Group == t.group || t.known[p.PID] == p.Started || p.HasEnv(t.marker)
}

func (t *tree) members() []proc.Process {
	members := proc.Trees(t.has)
	for _, member := range members {
		t.known[member.PID] = member.Started
	}
	return members
}

// outlasts waits until the tree is empty, and reports whether the time ran out first.
func (t *tree) outlasts(members []proc.Process, deadline time.Time) bool {
	for pause := time.Millisecond; len(members) > 0; pause = min(2*pause, 50*time.Millisecond) {
		if time.Now().After(deadline) {
			return true
		}
		time.Sleep(pause)
		if !slices.ContainsFunc(members, proc.Process.Alive) {
			members = t.members() // a handler may have started more
		}
	}
	return false
}

// terminate sends SIGTERM, and SIGKILL to what outlasts killGrace.
func (t *tree) terminate(ctx context.Context) {
	members := t.members()
	for _, member := range members {
		member.Signal(syscall.SIGTERM)
		member.Signal(syscall.SIGCONT)
	}
	if t.outlasts(members, time.Now().Add(killGrace)) {
		t.kill(ctx)
	}
}

// warn gives notice, and kills what outlasts it. srun is passed over: it would answer SIGTERM by killing its tasks.
func (t *tree) warn(ctx context.Context, n notice) {
	deadline := time.Now().Add(n.grace)
	members := t.members()
	stepsKnow := slices.ContainsFunc(members, site.IsLauncher) && n.toSteps(ctx, n.signal)
	for _, member := range members {
		// What Slurm has told must not be told twice. The tasks of a step are not in the job's group.
		if !site.IsLauncher(member) && (!stepsKnow || member.Group == t.group) {
			member.Signal(n.signal)
			member.Signal(syscall.SIGCONT)
		}
	}
	if t.outlasts(members, deadline) {
		t.kill(ctx)
	}
}

// kill ends the tree at once, but lets srun take down its tasks on other nodes first.
func (t *tree) kill(ctx context.Context) {
	var sruns []proc.Process
	for _, member := range t.members() {
		if site.IsLauncher(member) {
			sruns = append(sruns, member)
			member.Signal(syscall.SIGTERM)
			member.Signal(syscall.SIGCONT)
		} else {
			member.Signal(syscall.SIGKILL)
		}
	}
	t.outlasts(sruns, time.Now().Add(killGrace))
	_ = proc.KillTrees(ctx, t.has) // ctx has no end: a job is not over while a process of it lives
}
