package job

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/daemon/worker/meter"
	"github.com/belay-hpc/belay/sdk/proc"
)

// Where the kernel lists no children, the process table is read only after a job that ran this long, or that shows a >(…).
const worthListing = time.Second

// orphanage is the supervisor's list of children. Whatever outlives a command is on it by the time that the command has
// been waited for, or descends from something that is. So one short read finds those that have left the command's group.
var orphanage struct {
	sync.Mutex
	// list is nil in a worker with no supervisor, and where the kernel keeps none.
	list   *os.File
	self   string
	buffer [4096]byte
	// seen spares later jobs from reading of the servers that earlier ones have left.
	seen map[string]orphan
}

type orphan struct {
	proc.Process
	marker string
	// outputs tell whose it is if it has cleared its environment.
	outputs []os.FileInfo
}

// WatchOrphans names the process that adopts what jobs leave behind. It is called before any job starts.
func WatchOrphans(supervisor int) {
	orphanage.list, _ = os.Open(fmt.Sprintf("/proc/%d/task/%[1]d/children", supervisor)) // it stays nil without one
	orphanage.self = strconv.Itoa(os.Getpid())
}

// leftBehind returns the tree of a process that has ended, or nil if nothing of it is left.
func (p *process) leftBehind(pid int, ran time.Duration) *tree {
	orphans, isWhole := listOrphans()
	if orphanage.list == nil {
		isWhole = ran < worthListing && !substitutes(p.text)
	}
	orphans = slices.DeleteFunc(orphans, func(o orphan) bool {
		return o.marker != p.marker && (o.marker != "" || !slices.ContainsFunc(o.outputs, p.isLog))
	})
	if isWhole && len(orphans) == 0 && syscall.Kill(-pid, 0) != nil {
		return nil
	}
	t := newTree(pid, p.marker)
	for _, o := range orphans {
		t.known[o.PID] = o.Started
	}
	return t
}

// isLog is false for a script, whose log earlier ones may have written to.
func (p *process) isLog(file os.FileInfo) bool {
	return p.watch != nil && slices.ContainsFunc([]*os.File{p.stdout, p.stderr}, func(log *os.File) bool {
		info, err := log.Stat()
		return err == nil && os.SameFile(info, file)
	})
}

// listOrphans also reports whether it has seen all. One that ends just now may leave children that it has not.
func listOrphans() (orphans []orphan, isWhole bool) {
	o := &orphanage
	if o.list == nil {
		return nil, false
	}
	o.Lock()
	defer o.Unlock()
	n, err := syscall.Pread(int(o.list.Fd()), o.buffer[:], 0)
	if err != nil {
		return nil, false
	}
	before := o.seen
	o.seen, isWhole = nil, n < len(o.buffer)/2
	for pid := range bytes.FieldsSeq(o.buffer[:n]) {
		if string(pid) == o.self {
			continue
		}
		found, isAlive := before[string(pid)]
		if !isAlive {
			found, isAlive = readOrphan(string(pid))
		}
		if isWhole = isWhole && isAlive; isAlive {
			if o.seen == nil {
				o.seen = map[string]orphan{}
			}
			o.seen[string(pid)], orphans = found, append(orphans, found)
		}
	}
	return orphans, isWhole
}

func readOrphan(name string) (o orphan, isAlive bool) {
	pid, _ := strconv.Atoi(name) // 0 is never found
	if o.marker = meter.MarkerOf(pid); o.marker == "" {
		for _, fd := range []string{"1", "2"} {
			if info, err := os.Stat("/proc/" + name + "/fd/" + fd); err == nil {
				o.outputs = append(o.outputs, info)
			}
		}
		o.marker = meter.MarkerOf(pid) // in the middle of an exec it had none
	}
	o.Process, isAlive = proc.Find(pid)
	return o, isAlive
}
