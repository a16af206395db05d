package spawn

import (
	"os"
	"sync"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// longestPause is between two looks at a process, where the kernel gives no pidfd to wait on.
const longestPause = 50 * time.Millisecond

// pidfds is held while one is opened or closed, since each system call that is under way may take a thread.
var pidfds sync.Mutex

// Wait reaps a child of this process, and holds no thread until then. usage may be nil.
func Wait(pid int, usage *syscall.Rusage) (status syscall.WaitStatus, err error) {
	isOver := false
	reap := func(uintptr) bool {
		reaped, _, errno := syscall.RawSyscall6(syscall.SYS_WAIT4, uintptr(pid), uintptr(unsafe.Pointer(&status)), syscall.WNOHANG, uintptr(unsafe.Pointer(usage)), 0, 0)
		if isOver = reaped != 0; errno != 0 {
			err = os.NewSyscallError("wait4", errno)
		}
		return isOver
	}
	if pidfd := openPidfd(pid); pidfd != nil {
		if conn, err := pidfd.SyscallConn(); err == nil {
			_ = conn.Read(reap) // if it cannot be polled, the loop below does the work
		}
		pidfds.Lock()
		_ = pidfd.Close() // nothing was written
		pidfds.Unlock()
	}
	for pause := 200 * time.Microsecond; !isOver && !reap(0); pause = min(pause+pause/4, longestPause) {
		time.Sleep(pause)
	}
	return status, err
}

// openPidfd returns nil before Linux 5.3, and when no more files can be opened.
func openPidfd(pid int) *os.File {
	pidfds.Lock()
	defer pidfds.Unlock()
	fd, err := unix.PidfdOpen(pid, 0)
	if err != nil {
		return nil
	}
	_ = unix.SetNonblock(fd, true) // or else it cannot be polled
	return os.NewFile(uintptr(fd), "pidfd")
}
