package chaos

import (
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

var faults = []fault{
	{"kill a worker or its supervisor", "worker", syscall.SIGKILL, 0, 6},
	{"terminate a worker", "worker", syscall.SIGTERM, 0, 2},
	{"pause a worker", "worker", syscall.SIGSTOP, shortPause, 3},
	{"pause a worker past its heartbeat", "worker", syscall.SIGSTOP, longPause, 2},
	{"kill a plugin", "plugin", syscall.SIGKILL, 0, 4},
	{"pause a plugin", "plugin", syscall.SIGSTOP, shortPause, 2},
	{"kill the daemon", "serve", syscall.SIGKILL, 0, 6},
	{"pause the daemon", "serve", syscall.SIGSTOP, shortPause, 2},
	{"pause the daemon past the heartbeat", "serve", syscall.SIGSTOP, longPause, 1},
}

// vandal harms the processes of one site, and no others.
type vandal struct {
	site   *belaytest.Site
	random *rand.Rand
	pauses sync.WaitGroup
	done   map[string]int
	total  int
}

// strike injects a random fault. One that finds no victim does not count.
func (v *vandal) strike() {
	var urn []fault
	for _, f := range faults {
		urn = append(urn, slices.Repeat([]fault{f}, f.weight)...)
	}
	f := urn[v.random.IntN(len(urn))]
	victims := v.running(f.role)
	if len(victims) == 0 {
		return
	}
	victim := victims[v.random.IntN(len(victims))]
	victim.Signal(f.signal)
	v.done[f.name]++
	if v.total++; f.pause > 0 {
		v.pauses.Go(func() {
			time.Sleep(f.pause)
			victim.Signal(syscall.SIGCONT)
		})
	}
}

func (v *vandal) running(role string) []proc.Process {
	ours := proc.Trees(func(p proc.Process) bool { return p.HasEnv("HOME=" + v.site.Dir) })
	return slices.DeleteFunc(ours, func(p proc.Process) bool {
		cmdline, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", p.PID)) // it may have ended
		return !strings.HasPrefix(string(cmdline), belaytest.Binary()+"\x00"+role+"\x00")
	})
}

func (v *vandal) tally() (text string) {
	for _, name := range slices.Sorted(maps.Keys(v.done)) {
		text += fmt.Sprintf("%5d  %s\n", v.done[name], name)
	}
	return text
}
