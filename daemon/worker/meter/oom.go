package meter

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// OOM is the part that the kernel's out-of-memory killer had in a job's end.
type OOM int

// The parts.
const (
	NoOOM OOM = iota
	// OwnUse is a job that was killed for its own use of memory.
	OwnUse
	// Bystander is one that was well within its memory, and was killed while a neighbour was not.
	Bystander
)

const (
	// killMemory is how long after a kill a job's end can still be put down to it.
	killMemory = 30 * time.Second
	maxKills   = 1024
	// overrunMemory is how long a neighbour stays to blame after it was seen above its memory.
	overrunMemory = 3 * time.Second
	// undeclaredShare is the part of all memory above which a job that named none counts as an overrun.
	undeclaredShare = 8
)

// killLedger follows the count of kills in the cgroup around the worker, and lets each explain one job's end.
type killLedger struct {
	counter string
	// countsJobs is true if the counter includes the kills in the jobs' own cgroups, which explain no other job's end.
	countsJobs bool
	// count is how many have been accounted for.
	count     int64
	lookedAt  time.Time
	unclaimed []kill
	// overrun is the job that was last seen above its memory.
	overrun   *Watch
	overrunAt time.Time
}

type kill struct {
	seenAt time.Time
	// largest is the most that any job was last seen to use. The victim may have grown too fast to be seen.
	largest workflow.Memory
}

func newKillLedger(cgroups []string, delegated string) killLedger {
	counter, countsJobs := "/proc/vmstat", true // a process in the root cgroup has only the machine's count
	for _, dir := range cgroups {
		if path := counterOf(dir); path != "" {
			// Only version 2 counts a cgroup's descendants.
			counter, countsJobs = path, filepath.Base(path) == "memory.events" && strings.HasPrefix(delegated+"/", dir+"/")
			break
		}
	}
	return killLedger{counter: counter, countsJobs: countsJobs, count: readKills(counter), lookedAt: time.Now()}
}

// counterOf finds a cgroup's count of kills, in the file of either version.
func counterOf(dir string) string {
	for _, name := range []string{"memory.events", "memory.oom_control"} {
		path := filepath.Join(dir, name)
		if _, err := os.Stat(path); err == nil {
			return path
		}
	}
	return ""
}

func readKills(counter string) int64 {
	text, _ := os.ReadFile(counter) // no count is no evidence
	return number(text, "oom_kill ")
}

// lookForKills brings the ledger up to date. Like the rest of this file it needs m.mu.
func (m *Meter) lookForKills() {
	l := &m.kills
	count := readKills(l.counter)
	l.lookedAt = time.Now()
	l.unclaimed = slices.DeleteFunc(l.unclaimed, func(k kill) bool { return l.lookedAt.Sub(k.seenAt) > killMemory })
	if count <= l.count {
		return
	}
	k := kill{seenAt: l.lookedAt}
	for _, w := range m.watches {
		k.largest = max(k.largest, w.latest.Memory)
		l.setAside(w, w.killsInside())
	}
	if count <= l.count {
		return
	}
	l.unclaimed = append(l.unclaimed, slices.Repeat([]kill{k}, min(int(count-l.count), maxKills-len(l.unclaimed)))...)
	l.count = count
}

// setAside accounts for the kills in a job's own cgroup.
func (l *killLedger) setAside(w *Watch, kills int64) {
	if l.countsJobs && kills > w.killsSetAside {
		l.count, w.killsSetAside = l.count+kills-w.killsSetAside, kills
	}
}

// hasKillsSince takes m.mu itself.
func (m *Meter) hasKillsSince(began time.Time) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.lookForKills()
	return slices.ContainsFunc(m.kills.unclaimed, func(k kill) bool { return k.seenAt.After(began) })
}

// claimKill reports whether a kill explains a job's failure. A program whose child was killed
// may exit with any code, so other codes than 137 count if the job was by far the likeliest victim.
func (m *Meter) claimKill(w *Watch, code int) bool {
	i := slices.IndexFunc(m.kills.unclaimed, func(k kill) bool {
		return k.seenAt.After(w.began) && (code == 128+int(syscall.SIGKILL) || w.peak >= max(k.largest, m.total/4))
	})
	if i >= 0 {
		m.kills.unclaimed = slices.Delete(m.kills.unclaimed, i, i+1)
	}
	return i >= 0
}

func (m *Meter) noteOverrun(w *Watch) {
	if w.latest.Memory > w.share() {
		m.kills.overrun, m.kills.overrunAt = w, w.latest.At
	}
}

func (w *Watch) share() workflow.Memory {
	if w.Declared > 0 {
		return w.Declared
	}
	return w.meter.total / undeclaredShare
}

// blame judges a job that the kernel killed. The kernel takes the largest process, not the one that broke its word.
func (m *Meter) blame(w *Watch) OOM {
	if l := &m.kills; w.peak < w.Declared/10*9 && l.overrun != nil && l.overrun != w && time.Since(l.overrunAt) < overrunMemory {
		return Bystander
	}
	return OwnUse
}
