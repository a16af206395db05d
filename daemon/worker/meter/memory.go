package meter

import (
	"slices"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	// countLife is how long it is trusted that a job's processes share as much as they did.
	countLife = 10 * time.Second
	// A count stands while the sum of the processes' sizes moves by less than one part in leeway of it.
	leeway = 20
	// recounts bounds the tries at a job whose processes keep changing.
	recounts = 3
)

// count is a job's memory with each page counted once, and the plain sum of its processes' sizes at that time.
type count struct {
	actual, sum workflow.Memory
	at          time.Time
}

// memory corrects the sum of the processes' sizes for what they share, as forked ones do.
// It estimates while little changes, but a job is found above its limit only by two counts in a row.
func (w *Watch) memory(pids []int, sum workflow.Memory) workflow.Memory {
	if len(pids) == 1 || sum == 0 {
		return sum
	}
	isOver := func(memory workflow.Memory) bool { return w.Limit > 0 && memory > w.Limit }
	if last := w.counted; time.Since(last.at) < countLife && max(sum-last.sum, last.sum-sum) < last.actual/leeway {
		if estimate := last.actual + max(sum-last.sum, 0); !isOver(estimate) {
			return estimate
		}
	}
	w.counted = countPages(pids, sum)
	if isOver(w.counted.actual) {
		if again := countPages(pids, w.counted.sum); again.actual < w.counted.actual {
			w.counted = again
		}
	}
	return w.counted.actual
}

// countPages counts again if processes let go of memory meanwhile, since their share of a page passes to those that are counted later.
func countPages(pids []int, sum workflow.Memory) count {
	least := sum
	for range recounts {
		actual, before := proportional(pids), sum
		if sum = read(pids).memory; before-sum <= actual/leeway {
			return count{actual: actual, sum: sum, at: time.Now()}
		}
		least = min(least, actual)
	}
	return count{actual: least, sum: sum} // it is no ground for an estimate
}

func resident(status []byte) workflow.Memory { return kibibytes(status, "RssAnon:", "RssShmem:") }

// proportional counts each address space once, and each shared page once. It is slow, since the kernel walks every page.
func proportional(pids []int) (sum workflow.Memory) {
	for _, pid := range pids {
		parent, isCopy := forkedFrom(pid)
		if isCopy = isCopy && slices.Contains(pids, parent); isCopy && sharesAddressSpace(parent, pid) {
			continue
		}
		switch rollup := readProc(pid, "smaps_rollup"); {
		case word(rollup, "Pss_Anon:") != "":
			sum += kibibytes(rollup, "Pss_Anon:", "Pss_Shmem:")
		case word(rollup, "Pss:") != "":
			sum += min(resident(readProc(pid, "status")), kibibytes(rollup, "Pss:"))
		case isCopy: // with its pages hidden, only what it has above its parent is surely its own
			sum += max(resident(readProc(pid, "status"))-resident(readProc(parent, "status")), 0)
		default:
			sum += resident(readProc(pid, "status"))
		}
	}
	return sum
}

// forkedFrom gives a process's parent, and whether it has yet to run a program of its own.
func forkedFrom(pid int) (parent int, isCopy bool) {
	const parentField, flagsField, forkedWithoutExec = 1, 6, 0x40
	fields := statFields(pid)
	if len(fields) <= flagsField {
		return 0, false
	}
	parent, _ = strconv.Atoi(fields[parentField])
	flags, _ := strconv.ParseUint(fields[flagsField], 10, 64)
	return parent, flags&forkedWithoutExec != 0
}

// sharesAddressSpace is true of a child between vfork and exec.
func sharesAddressSpace(parent, child int) bool {
	const compareMemory = 1
	if order, _, errno := unix.Syscall(unix.SYS_KCMP, uintptr(parent), uintptr(child), compareMemory); errno == 0 {
		return order == 0
	}
	return hasSameSizes(parent, child) // containers forbid kcmp
}

// hasSameSizes tells vfork from fork, whose child starts without its parent's pages of files.
// The parent is read before and after, since its other threads may be at work.
func hasSameSizes(parent, child int) bool {
	before, own, after := readProc(parent, "status"), readProc(child, "status"), readProc(parent, "status")
	return !slices.ContainsFunc([]string{"VmSize:", "VmPTE:", "RssAnon:", "RssFile:", "RssShmem:"}, func(key string) bool {
		first, size, last := number(before, key), number(own, key), number(after, key)
		return size < min(first, last) || size > max(first, last)
	})
}
