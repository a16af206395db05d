package inherit

import (
	"os"
	"os/signal"
	"runtime"
	"strconv"
	"syscall"

	"github.com/belay-hpc/belay/daemon/inherit/shim"
)

// SealFiles keeps the files that this process inherited, such as the lock of flock, from those that it starts.
func SealFiles() {
	entries, _ := os.ReadDir("/proc/self/fd") // nothing of belay works without /proc
	for _, entry := range entries {
		if fd, err := strconv.Atoi(entry.Name()); err == nil && fd > syscall.Stderr {
			syscall.CloseOnExec(fd)
		}
	}
}

// SealIgnoredSignals catches and drops those that this process ignores, so that its children do not ignore them.
func SealIgnoredSignals() {
	for s := syscall.Signal(1); s <= shim.LastSignal; s++ {
		if shim.IsIgnored(s) {
			signal.Notify(make(chan os.Signal, 1), s)
		}
	}
}

// UnblockSignals has the processes that this goroutine starts begin with no signal blocked. It keeps to its thread for good.
func UnblockSignals() {
	runtime.LockOSThread()
	shim.UnblockSignals()
}
