package chaos

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/wire"
)

const (
	meanGap = 150 * time.Millisecond
	// A long pause outlasts the heartbeat timeout.
	shortPause, longPause = 300 * time.Millisecond, 2500 * time.Millisecond
)

type fault struct {
	// role is the belay command that the victim runs. A worker is two such processes.
	name, role string
	signal     syscall.Signal
	pause      time.Duration
	weight     int
}

var (
	killPlugin = fault{"kill a plugin", "plugin", syscall.SIGKILL, 0, 4}
	killDaemon = fault{"kill the daemon", "serve", syscall.SIGKILL, 0, 6}
	allFaults  = []fault{
		{"kill a worker or its supervisor", "worker", syscall.SIGKILL, 0, 6},
		{"terminate a worker", "worker", syscall.SIGTERM, 0, 2},
		{"pause a worker", "worker", syscall.SIGSTOP, shortPause, 3},
		{"pause a worker past its heartbeat", "worker", syscall.SIGSTOP, longPause, 2},
		killPlugin,
		{"pause a plugin", "plugin", syscall.SIGSTOP, shortPause, 2},
		killDaemon,
		{"pause the daemon", "serve", syscall.SIGSTOP, shortPause, 2},
		{"pause the daemon past the heartbeat", "serve", syscall.SIGSTOP, longPause, 1},
	}
)

// costsJobs reports whether the fault is a reason to lose the victim's jobs.
func (f fault) costsJobs() bool { return f.role == "worker" && f.pause != shortPause }

// vandal harms the processes of one site, and no others.
type vandal struct {
	site   *belaytest.Site
	faults []fault
	random *rand.Rand
	done   tally
	// harmed has the tags of the allocations whose jobs may be lost.
	harmed map[string]bool
	// ledger, if it is set, must grow before every other fault. Else most would find belay still getting up from the last.
	ledger string
}

// during injects faults until work returns or they are used up. No process is left paused.
func (v *vandal) during(ctx context.Context, work func()) {
	var striking sync.WaitGroup
	defer striking.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	striking.Go(func() {
		for v.done.total() < *faultCount && v.bide(ctx) {
			if resume := v.strike(ctx); resume != nil {
				striking.Go(resume)
			}
		}
	})
	work()
}

// bide waits until the next fault is due, and reports whether ctx has outlived that.
func (v *vandal) bide(ctx context.Context) bool {
	if v.ledger == "" || v.done.total()%2 == 1 {
		return idle(ctx, time.Duration(v.random.Int64N(int64(2*meanGap))))
	}
	size := func() int {
		text, _ := os.ReadFile(v.ledger) // the first job makes it
		return len(text)
	}
	before := size()
	belaytest.Poll(func() bool { return size() > before || ctx.Err() != nil })
	return ctx.Err() == nil
}

// idle lets time pass between random events, and reports whether ctx has outlived it.
func idle(ctx context.Context, length time.Duration) bool {
	select {
	case <-time.After(length):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// strike injects a random fault, and returns what ends it if it is a pause. One that finds no victim does not count.
func (v *vandal) strike(ctx context.Context) (resume func()) {
	var urn []fault
	for _, f := range v.faults {
		urn = append(urn, slices.Repeat([]fault{f}, f.weight)...)
	}
	f := pick(v.random, urn)
	victims := v.running(f.role)
	if len(victims) == 0 {
		return nil
	}
	victim := pick(v.random, victims)
	if f.costsJobs() {
		tag := allocationOf(victim)
		if tag == "" { // it has ended, or is between programs
			return nil
		}
		v.harmed[tag] = true
	}
	victim.Signal(f.signal)
	if v.done[f.name]++; f.pause == 0 {
		return nil
	}
	return func() {
		idle(ctx, f.pause)
		victim.Signal(syscall.SIGCONT)
	}
}

func (v *vandal) running(role string) []proc.Process {
	ours := proc.Trees(func(p proc.Process) bool { return p.HasEnv("HOME=" + v.site.Dir) })
	return slices.DeleteFunc(ours, func(p proc.Process) bool {
		if p.IsFork { // until its exec a job has its worker's command line, and a worker its plugin's
			return true
		}
		cmdline, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", p.PID)) // it may have ended
		return !strings.HasPrefix(string(cmdline), belaytest.Binary()+"\x00"+role+"\x00")
	})
}

func allocationOf(p proc.Process) string {
	environ, _ := os.ReadFile(fmt.Sprintf("/proc/%d/environ", p.PID)) // it may have ended
	for pair := range strings.SplitSeq(string(environ), "\x00") {
		if tag, found := strings.CutPrefix(pair, wire.EnvAllocation+"="); found {
			return tag
		}
	}
	return ""
}

// tally counts things by name.
type tally map[string]int

func (t tally) total() (sum int) {
	for _, count := range t {
		sum += count
	}
	return sum
}

func (t tally) String() (text string) {
	for _, name := range slices.Sorted(maps.Keys(t)) {
		text += fmt.Sprintf("%6d  %s\n", t[name], name)
	}
	return text
}
