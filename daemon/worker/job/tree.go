package job

import (
	"errors"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/daemon/worker/meter"
	"github.com/belay-hpc/belay/sdk/proc"
)

// tree is everything that one process started. With no group and no marker, it is what descends from those that it knows.
type tree struct {
	group  int
	marker string
	// isGroupGone is set once the group has been found empty. Its id is anyone's from then on.
	isGroupGone bool
	// known remembers members, since one that is orphaned can no longer be found by descent.
	known map[int]uint64
	// keeper, if set, started the command and has its group and marker. It is no member, nor is anything older.
	keeper proc.Process
}

func newTree(group int, marker string) *tree {
	return &tree{group: group, marker: marker, known: map[int]uint64{}}
}

func (t *tree) has(p listed) bool {
	started, isKnown := t.known[p.PID]
	return isYounger(p.Process, t.keeper) &&
		((isKnown && started == p.Started) || t.isInGroup(p.Process) || (t.marker != "" && p.marker == t.marker))
}

var ownSession = sync.OnceValue(func() int {
	self, _ := proc.Find(os.Getpid()) // without /proc nothing is listed
	return self.Session
})

// isInGroup is false of a stranger who has got the group's id since it emptied. A group never leaves its session.
func (t *tree) isInGroup(p proc.Process) bool {
	return t.group != 0 && !t.isGroupGone && p.Group == t.group && p.Session == ownSession()
}

// freeze stops the group at once, without the time that it takes to list the tree.
func (t *tree) freeze() {
	if holder, isAlive := proc.Find(t.group); t.group != 0 && !t.isGroupGone && (!isAlive || t.isInGroup(holder)) {
		_ = syscall.Kill(-t.group, syscall.SIGSTOP) // it may have ended
	}
}

func isYounger(p, than proc.Process) bool {
	return p.Started > than.Started || (p.Started == than.Started && p.PID > than.PID)
}

func (t *tree) members() (members []proc.Process) {
	t.isGroupGone = t.isGroupGone || (t.group > 1 && errors.Is(syscall.Kill(-t.group, 0), syscall.ESRCH))
	children := map[int][]proc.Process{}
	for _, p := range listProcesses() {
		if t.has(p) {
			members = append(members, p.Process)
		} else {
			children[p.Parent] = append(children[p.Parent], p.Process)
		}
	}
	for i := 0; i < len(members); i++ {
		t.known[members[i].PID] = members[i].Started
		members = append(members, children[members[i].PID]...)
	}
	return members
}

type listed struct {
	proc.Process
	marker string
}

// listing is the last reading of the process table, which takes long on a login node. Jobs that are stopped together share one.
var listing struct {
	sync.Mutex
	began     time.Time
	processes []listed
}

// listProcesses returns a reading that began after it was called.
func listProcesses() []listed {
	asked := time.Now()
	listing.Lock()
	defer listing.Unlock()
	if listing.began.After(asked) {
		return listing.processes
	}
	procGate.enter()
	defer procGate.leave()
	listing.began, listing.processes = time.Now(), nil
	leader, _ := proc.Find(os.Getpid()) // without /proc nothing is listed
	if older, isAlive := proc.Find(leader.Group); isAlive {
		leader = older
	}
	for _, p := range proc.Trees(func(proc.Process) bool { return true }) {
		entry := listed{Process: p}
		if p.Started >= leader.Started { // no job is older than the leader of this process's group
			entry.marker = meter.MarkerOf(p.PID)
		}
		listing.processes = append(listing.processes, entry)
	}
	return listing.processes
}

// countAlive is how many of the processes still run.
func countAlive(processes []proc.Process) (n int) {
	each(processes, func(p proc.Process) {
		if p.Alive() {
			n++
		}
	})
	return n
}

// each is for work that reads /proc, as signalling a process does.
func each(processes []proc.Process, do func(proc.Process)) {
	procGate.enter()
	defer procGate.leave()
	for _, p := range processes {
		do(p)
	}
}
