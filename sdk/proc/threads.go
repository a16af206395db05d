package proc

import (
	"runtime"
	"sync"

	"golang.org/x/sys/unix"
)

// runtimeThreads wait for signals, for the mask of signals and for the network.
const runtimeThreads = 3

// ReserveThreads starts now the threads that a program needs if up to so many of its goroutines are in system calls at once.
// The Go runtime keeps every thread, and aborts a program that needs one more when its user has reached the process limit.
// It takes at most a fifth of `ulimit -u`.
func ReserveThreads(blocked int) {
	n := runtime.GOMAXPROCS(0) + runtimeThreads + max(blocked, 0)
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NPROC, &limit) == nil {
		n = int(min(uint64(n), limit.Cur/5))
	}
	var held, released sync.WaitGroup
	held.Add(n)
	for range n {
		released.Go(func() {
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			held.Done()
			held.Wait()
		})
	}
	released.Wait()
}
