package meter

import (
	"bytes"
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/daemon/spawn"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// clockTick is the unit of times in /proc, which is the same on every Linux that Go supports.
const clockTick = 10 * time.Millisecond

// readProc returns nothing for a process that has gone or is another user's.
func readProc(pid int, name string) []byte {
	data, _ := os.ReadFile("/proc/" + strconv.Itoa(pid) + "/" + name)
	return data
}

func listPIDs() []int {
	dir, err := os.Open("/proc")
	if err != nil {
		return nil
	}
	defer dir.Close()
	names, _ := dir.Readdirnames(0) // the next sample has what this one missed
	pids := make([]int, 0, len(names))
	for _, name := range names {
		if pid, err := strconv.Atoi(name); err == nil {
			pids = append(pids, pid)
		}
	}
	return pids
}

// word returns what follows the key at the start of a line.
func word(text []byte, key string) string {
	for line := range bytes.Lines(text) {
		if rest, ok := bytes.CutPrefix(line, []byte(key)); ok {
			first, _, _ := strings.Cut(strings.TrimSpace(string(rest)), " ")
			return first
		}
	}
	return ""
}

// number is 0 for a key that is absent.
func number(text []byte, key string) int64 {
	n, _ := strconv.ParseInt(word(text, key), 10, 64)
	return n
}

func kibibytes(text []byte, keys ...string) (sum workflow.Memory) {
	for _, key := range keys {
		sum += workflow.Memory(number(text, key)) << 10
	}
	return sum
}

// sumFields adds up the numbers among the words.
func sumFields(words []string) (sum int64) {
	for _, text := range words {
		n, _ := strconv.ParseInt(text, 10, 64)
		sum += n
	}
	return sum
}

// reading is what some processes hold at one moment.
type reading struct {
	// memory leaves out mapped files, which the kernel can drop. It counts a shared page once for each process.
	memory workflow.Memory
	// cpu includes the children that they have waited for.
	cpu         time.Duration
	catchesTerm bool
}

func read(pids []int) (r reading) {
	for _, pid := range pids {
		status := readProc(pid, "status")
		r.memory += resident(status)
		caught, _ := strconv.ParseUint(word(status, "SigCgt:"), 16, 64)
		r.catchesTerm = r.catchesTerm || caught&(1<<(syscall.SIGTERM-1)) != 0
		const utime, cstime = 11, 14
		if fields := statFields(pid); len(fields) > cstime {
			r.cpu += time.Duration(sumFields(fields[utime:cstime+1])) * clockTick
		}
	}
	return r
}

// statFields are those after the process's name, which may hold spaces and brackets.
func statFields(pid int) []string {
	stat := readProc(pid, "stat")
	return strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
}

// Work is what some processes have done so far, with the children that they have waited for.
func Work(pids []int) (cpu time.Duration, readAndWritten int64) {
	for _, pid := range pids {
		io := readProc(pid, "io")
		readAndWritten += number(io, "rchar:") + number(io, "wchar:")
	}
	return read(pids).cpu, readAndWritten
}

// MarkerOf is the value of spawn.MarkerVariable with which a process was started, or "".
func MarkerOf(pid int) string {
	for pair := range bytes.SplitSeq(readProc(pid, "environ"), []byte{0}) {
		if value, ok := bytes.CutPrefix(pair, []byte(spawn.MarkerVariable+"=")); ok {
			return string(value)
		}
	}
	return ""
}

// Node is the state of the whole machine.
type Node struct {
	// Busy is the time that all its CPUs together have worked since it started.
	Busy        time.Duration
	Used, Total workflow.Memory
}

// ReadNode gives zeros for what /proc does not show.
func ReadNode() Node {
	memory, _ := os.ReadFile("/proc/meminfo")
	stat, _ := os.ReadFile("/proc/stat")
	node := Node{Total: kibibytes(memory, "MemTotal:")}
	node.Used = node.Total - kibibytes(memory, "MemAvailable:")
	first, _, _ := bytes.Cut(stat, []byte("\n"))
	const user, idle, irq, steal = 1, 4, 6, 8
	if fields := strings.Fields(string(first)); len(fields) >= steal {
		node.Busy = time.Duration(sumFields(fields[user:idle])+sumFields(fields[irq:steal])) * clockTick
	}
	return node
}
